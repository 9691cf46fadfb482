"""Conditioning a generator that is written down, so that no error of fitting enters."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, stats
from scipy.special import expit

from drum_hospital.adapting.conditional import conditional_draws
from drum_hospital.adapting.exclusions import find_exclusions
from drum_lib import Schedule
from drum_lib.nets.energy import Space
from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.stages.generator import Generator

NAN = math.nan


def linear(slopes, intercepts, levels):
    """A generator whose outputs are linear in its noise, and ignore X."""
    slopes, schedule = torch.tensor(slopes), Schedule((2,), 0.0, 0, smooth=True)
    net = Network.new(1 + len(slopes), len(intercepts), schedule, SeededRun())
    net.skip[0, 1:], net.layers[-1][1][0, 0] = slopes, torch.tensor(intercepts)
    return Generator(net, len(slopes), Space(levels))


def means(generator, measured, exclusions=None):
    noise = SeededRun().even_normal(8192, generator.noise_width)
    a, log_weights = conditional_draws(
        generator, torch.zeros(1, 1), torch.tensor([measured]), noise, exclusions
    )
    return (log_weights.softmax(0)[..., None] * a).sum(0)[0].numpy()


def test_a_number_and_a_category_inform_each_other():
    """The numbers are e and 0.6 e + 0.8 f, and the log odds of the flag are 2 f."""
    generator = linear([[1.0, 0.6, 0, 0], [0, 0.8, 0, 2]], [0.0] * 4, (2,))
    f_if_flag = 2 * integrate.quad(lambda f: f * expit(2 * f) * stats.norm.pdf(f), -9, 9)[0]
    found = means(generator, [1.0, NAN, 0, 1])
    assert found == pytest.approx([1, 0.6 + 0.8 * f_if_flag, 0, 1], abs=0.01)
    assert means(generator, [1.0, 1.0, NAN, NAN])[3] == pytest.approx(expit(1), abs=0.01)


@pytest.mark.parametrize("none", [0.0, 0.2])
def test_flags_that_exclude_one_another_keep_their_shares(none):
    shares = np.array([0.5, 0.3, 0.2]) * (1 - none)
    ways = np.random.default_rng(0).choice(4, 1000, p=[*shares, none])
    flags = torch.tensor(np.eye(4)[ways][:, :3], dtype=torch.float32)
    exclusions = find_exclusions(torch.stack([1 - flags, flags], -1).flatten(1), (2, 2, 2), 1000)
    logits = np.log([1 - shares, shares]).T.flatten().tolist()
    independent = linear([[0.0] * 6], logits, (2, 2, 2))
    assert means(independent, [NAN] * 6, exclusions)[1::2] == pytest.approx(shares, abs=0.01)
    not_first = means(independent, [1, 0, *[NAN] * 4], exclusions)[1::2]
    assert not_first == pytest.approx([0, *shares[1:] / (1 - shares[0])], abs=0.01)
    assert means(independent, [*[NAN] * 4, 0, 1], exclusions)[1::2] == pytest.approx([0, 0, 1])
