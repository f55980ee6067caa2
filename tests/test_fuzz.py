import fuzz
import pytest

CASES = {
    "imports": 1500,
    "containers": 40,
    "scenarios": 400,
    "messages": 600,
    "reports": 600,
    "checkpoints": 80,
    "tsch_plans": 300,
}


@pytest.mark.parametrize("name", CASES)
def test_damaged_input_is_taken_or_refused_cleanly(tmp_path, name):
    target, cases = getattr(fuzz, name), CASES[name]
    refused = sum(fuzz.refuses(target, seed, tmp_path) for seed in range(cases))
    assert cases / 10 < refused < cases
