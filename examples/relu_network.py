"""Does a small ReLU network remember the range over which its output was cycled?

F is the mean output of a 2-8-1 network over six fixed inputs, and theta is all of its weights and biases. F
has a kink wherever a hidden unit switches on or off for one of the inputs.

    python examples/relu_network.py [SEED ...]
    scripts/run --config-dir examples system=relu_network seed=0
"""

import sys

import jax
import numpy as np

import jamtrain

INPUTS = np.random.default_rng(100).normal(size=(6, 2))
HIDDEN_UNITS = 8


def pre_activations(parameters):
    return INPUTS @ parameters["hidden"]["weights"] + parameters["hidden"]["biases"]


def output(parameters):
    return (jax.nn.relu(pre_activations(parameters)) @ parameters["output"]).mean()


def random_parameters(seed):
    normal = np.random.default_rng(seed).normal
    return {
        "hidden": {
            "weights": normal(0, 2**-0.5, (2, HIDDEN_UNITS)),
            "biases": normal(0, 0.1, HIDDEN_UNITS),
        },
        "output": normal(0, HIDDEN_UNITS**-0.5, HIDDEN_UNITS),
    }


def experiment(seed):
    network = jamtrain.FunctionLandscape(output, random_parameters(seed), kinks=pre_activations)
    optimizer = jamtrain.Optimizer("steepest", learning_rate=2e-3, final_learning_rate=2e-3)
    protocol = jamtrain.CycleProtocol(absorbed_below=2)
    training = jamtrain.cycle(network, jamtrain.Range(-1, 1, 2), optimizer=optimizer, protocol=protocol)
    table = jamtrain.readout(network, training, jamtrain.ReadoutSettings(cycles=(-1,)))
    return training, jamtrain.assess(training, table), jamtrain.probe(network, training)


if __name__ == "__main__":
    for seed in map(int, sys.argv[1:] or ["0"]):
        training, memory, probe = experiment(seed)
        print(f"seed {seed}: {training.verdict.status} after {training.cycles[-1].index} cycles")
        print(f"  memory: {memory.kind}; edges found: {memory.lower}, {memory.upper}")
        for name, finding in probe.findings.items():
            print(f"  {name} {finding.verdict}: {finding.reason}")
