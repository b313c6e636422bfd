"""A path and a chain are used as given."""

import numpy as np

from storagectl.lattice.probability import long_run, normalised
from storagectl.processes.base import Process
from storagectl.processes.calibration import Source
from storagectl.processes.explicit.process import ChainProcess, KnownProcess
from storagectl.processes.explicit.spec import ExplicitChain, KnownPath


def calibrate(spec: KnownPath | ExplicitChain, source: Source) -> Process:
    if isinstance(spec, KnownPath):
        return KnownProcess(source.inputs.series[source.role])
    transition = normalised(spec.transition)
    even = normalised(np.ones(len(transition)))
    initial = normalised(spec.initial) if spec.initial else long_run(transition, even)
    return ChainProcess(np.array(spec.values), transition, initial)
