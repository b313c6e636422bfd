"""A path and a chain are used as given."""

import numpy as np

from storagectl.lattice.probability import normalised
from storagectl.processes.base import Process
from storagectl.processes.calibration import Source
from storagectl.processes.explicit.process import ChainProcess, KnownProcess
from storagectl.processes.explicit.spec import ExplicitChain, KnownPath


def calibrate(spec: KnownPath | ExplicitChain, source: Source) -> Process:
    if isinstance(spec, KnownPath):
        return KnownProcess(source.inputs.series[source.role])
    values, transition = np.array(spec.values, ndmin=2), np.array(spec.transition, ndmin=3)
    initial = normalised(spec.initial) if spec.initial else None
    return ChainProcess(values, normalised(transition), initial)
