from random import Random

from storagectl.errors import InputError
from tests.series.forms import outline
from tests.series.replies import write

SEEDS = 200


def test_a_reply_is_read_back_the_same_or_refused(read):
    refused = []
    for seed in range(SEEDS):
        written = write(Random(seed))
        try:
            series = read(written.text, spec_zone=None, **written.settings)
        except InputError as error:
            refused.append(f"{seed}: {error}")
            continue
        assert (seed, outline(series), series.unit) == (seed, written.outline, written.unit)
    assert len(refused) < SEEDS / 20, refused
