"""A learner that weighs its own gain against the harm that it does.

dafee run examples/rooftops.toml --learner examples/my_learner.py
"""


def worth(choice):
    return choice.utility_w - choice.harm_w


def decide(radio):
    radio.memory["decisions"] = radio.memory.get("decisions", 0) + 1
    if radio.random() < 1 / radio.memory["decisions"] ** 0.5:  # explore, ever more rarely
        return radio.pick(radio.choices)
    return max(radio.choices, key=worth)
