import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from torch.utils.data import DataLoader

from drum_lib import Schedule
from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.training import Adam, clipped, minimise, regress, training_rows, unfold


@pytest.mark.parametrize(("decay", "clip"), [(0.0, None), (0.3, 0.5)])
def test_steps_match_torch_adam(decay, clip):
    schedule = Schedule((3,), 0.05, 30, decay=decay)
    net = Network.new(2, 1, schedule, SeededRun(0))
    weights = net.weights.clone().requires_grad_()
    ours = Adam(net.weights)
    for _ in range(30):
        ours.step(clipped(net.weights**3 - 1, clip or np.inf), schedule.lr, decay)
    adam = torch.optim.AdamW([weights], 0.05, weight_decay=decay)
    for _ in range(30):
        weights.grad = weights.detach() ** 3 - 1
        if clip:
            torch.nn.utils.clip_grad_norm_(weights, clip)
        adam.step()
    torch.testing.assert_close(net.weights, weights.detach(), atol=1e-5, rtol=1e-4)


def test_weighted_cross_entropy_matches_logistic_regression():
    run, rows = SeededRun(0), torch.arange(400)[None]
    x, weights = run.normal(400, 2), 1 + run.uniform(400)
    y = (x[:, 0] + run.normal(400) > 0.5).float()
    net = regress(x, y, rows, rows, Schedule((), 0.05, 400, None), run, True, weights)
    peer = LogisticRegression(C=1e9).fit(x.numpy(), y.numpy(), weights.numpy())
    np.testing.assert_allclose(net.mean(x), peer.decision_function(x.numpy()), atol=0.02)


def test_early_stopping_does_not_fit_noise():
    run = SeededRun(0)
    x, y, (rows, held) = run.normal(200, 10), run.normal(200), run.split(200, 0.5)
    sizes = []
    for stop in (False, True):
        schedule = Schedule((32,), 0.02, 200, smooth=True, early_stopping=stop)
        sizes.append(regress(x, y, rows, held, schedule, run).mean(x).std())
    assert sizes[1] < 0.35 < 0.7 < sizes[0]


def test_divergence_is_an_error():
    rows, x = torch.arange(8)[None], torch.full((8, 1), 1e30)
    with pytest.raises(ValueError, match=r"diverged at the stage 'outcome'"):
        regress(x, x[:, 0], rows, rows, Schedule((4,), 0.1, 3), SeededRun().stage("outcome"))


@pytest.mark.parametrize("size", [3, 4, 5, 99, 100, 101])
def test_folds_cover_the_rows_and_never_train_on_themselves(size):
    folds = SeededRun(size).folds(size)
    assert torch.equal(unfold(folds, folds), torch.arange(size))
    for cross_fit in (False, True):
        for own, rows in zip(folds, training_rows(folds, cross_fit), strict=True):
            assert not set(own.tolist()) & set(rows.tolist())


@pytest.mark.parametrize("size", [128, 130, 1667, 4000])
def test_batches_are_those_of_a_data_loader(size):
    schedule, rows, seen = Schedule((2,), 0.1, 2), torch.arange(size)[None], []
    net = Network.new(1, 1, schedule, SeededRun())

    def loss(net, batch):
        seen.append(batch[0].tolist())
        return net(torch.zeros(1, 1))

    minimise(net, loss, lambda: torch.zeros(1), rows, schedule, SeededRun(7))
    same = SeededRun(7)
    loaders = [DataLoader(range(size), 128, sampler=same.permutation(size).tolist()) for _ in "ab"]
    assert seen == [batch.tolist() for loader in loaders for batch in loader]
