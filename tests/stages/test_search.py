"""The parts of the default search, and what a fit says of whether it converged."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

from drum_book.pages.paths import BUNDLED as ROOT
from drum_hospital import DRUMClassifier, DRUMRegressor, load
from drum_hospital.radius import prediction_range
from drum_lib import RECIPES, DRUMWarning, Schedule
from drum_lib.nets.energy import EUCLIDEAN, excess_by_row, excess_score, neighbours
from drum_lib.nets.network import Network
from drum_lib.nets.seeded_run import SeededRun
from drum_lib.nets.soap import Soap
from drum_lib.stages.binding import binding_search
from drum_lib.stages.gap import Ball
from drum_lib.stages.objective import toward
from drum_lib.stages.outcome import Sample
from drum_lib.stages.progress import Progress
from drum_lib.stages.search import Problem, every_row
from drum_lib.stages.search_rows import RowSampler

pytestmark = pytest.mark.filterwarnings("ignore:Weak overlap|The worst case moves A")


def test_three_paired_draws_give_the_whole_estimate_and_its_gradient():
    """With three draws, the one before and the one after are all the others."""
    draws, source = SeededRun(0).normal(2, 3, 50, 4).double()
    paired = excess_by_row(draws.requires_grad_(), source, EUCLIDEAN, neighbours).mean()
    whole = excess_score(draws, source)
    torch.testing.assert_close(paired, whole)
    torch.testing.assert_close(*(torch.autograd.grad(each, draws) for each in (paired, whole)))


def test_the_optimiser_follows_a_narrow_valley_that_adam_does_not():
    run = SeededRun(0)
    axes = torch.linalg.qr(run.normal(9, 9))[0]
    curvature, goal = axes * torch.logspace(-3, 0, 9) @ axes.T, run.normal(9, 3)

    def loss(weights):
        miss = weights.view(9, 3) - goal
        return (miss * (curvature @ miss)).sum()

    net = Network.new(8, 3, Schedule((), 0, 0), run)
    rival, soap = net.weights.clone().requires_grad_(), Soap(net)
    adam = torch.optim.Adam([rival], lr=0.03)
    for _ in range(150):
        (gradient,) = torch.autograd.grad(loss(at := net.weights.clone().requires_grad_()), at)
        net.weights.sub_(0.03 * soap.rescale(gradient))
        adam.zero_grad()
        loss(rival).backward()
        adam.step()
    assert loss(net.weights) < loss(rival) / 3


def test_batches_that_favour_some_rows_stay_unbiased():
    run = SeededRun(0)
    x, x_target = run.normal(1500, 1).exp(), run.normal(1200, 1).exp()
    data, search = Sample(x, x, x[:, 0], x_target), RECIPES["converged"].search
    problem = Problem(None, 1, None, data, [], search, every_row(x), every_row(x_target), run)
    weights = (1 + x_target[:, 0]) ** -1
    sampler = RowSampler(problem, Ball(x, x_target, weights), members=1)
    sampler.prefer(sampler.all.x[..., 0] ** 2)

    batches = [sampler.draw() for _ in range(500)]
    values = torch.cat([rows.x[..., 0] for rows in batches])
    in_gaps = torch.cat([rows.in_gaps for rows in batches])
    in_objective = torch.cat([rows.in_objective for rows in batches])
    assert values.mean() > 2 * x.mean()
    objective = (in_objective * values[:, : search.target_batch]).sum(1).mean()
    assert objective.item() == pytest.approx(x_target.mean().item(), rel=0.02)
    gaps = (in_gaps * values[:, None]).sum(2).mean(0)
    np.testing.assert_allclose(gaps, [x.mean(), (weights * x_target[:, 0]).mean()], rtol=0.02)


@pytest.mark.long
def test_the_search_stops_by_itself_near_where_a_longer_one_ends():
    X, A, X_target = np.random.default_rng(0).normal(size=(3, 1000, 2))
    source = DRUMRegressor(0.1, debias=False, random_state=0).fit_source(X, 5 + A.sum(1), A=A)
    with warnings.catch_warnings(action="error", category=DRUMWarning):
        model = source.solve(X_target)
    steps = model.history_["worst case"]["step"].iloc[-1]
    assert model.converged_ and steps < source.recipe.search.steps

    endless = replace(source.recipe.search, steps=int(3 * steps), tolerance=-1.0)
    with pytest.warns(DRUMWarning, match="had not converged"):
        longer = source.with_recipe(replace(source.recipe, search=endless)).solve(X_target)
    start = source.solve(X_target, delta=0).objective_
    assert start - model.objective_ == pytest.approx(start - longer.objective_, rel=0.1)


def test_generators_that_converge_leave_the_stack_and_change_none_of_the_others(
    quick, cohorts, monkeypatch
):
    X_target = cohorts["X_target"]
    source = DRUMClassifier(recipe=quick("converged"), random_state=0).fit_source(
        cohorts["X"], cohorts["y"], A=cohorts["A"]
    )
    start, data = source.stages().source, source.encode(X_target)
    search, references = replace(source.recipe.search, steps=100), [0.0, -np.inf, 1.0, np.inf]
    objectives, check, sizes = list(map(toward, references)), Progress.check, []
    last_steps = dict(zip(objectives, [100, 50, 71, 100], strict=True))

    def on_schedule(self, stack, step, multiplier):
        sizes.append(len(stack.net))
        done = [step >= last_steps[each] for each in self.problem.objectives]
        return torch.tensor(done), check(self, stack, step, multiplier)[1]

    def f(x, a):
        return (x[..., 0] + a[..., 0] - a[..., -1]).sigmoid()

    def solve():
        stack, rows = start.select([0] * 4), every_row(data.x).expand(4, -1)
        targets, run = every_row(data.x_target), SeededRun(0)
        problem = Problem(f, 1, start, data, objectives, search, rows, targets, run)
        assert all(binding_search(problem, Ball(data.x), stack, [0.01, 0.1, 0.03, 0.3]))
        return stack.net.weights - start.net.weights

    monkeypatch.setattr(Progress, "check", on_schedule)
    thinned = solve()
    monkeypatch.setattr(Problem, "separable", False)
    whole = solve()
    assert sizes == [4, 3, 2, 4, 4, 4]
    assert ((thinned - whole).norm(dim=1) <= 0.01 * whole.norm(dim=1)).all()


def test_every_use_of_the_search_warns_when_its_steps_run_out(quick, cohorts, tmp_path):
    recipe = quick("converged")
    recipe = replace(recipe, search=replace(recipe.search, tolerance=0.04))
    model = DRUMClassifier(recipe=recipe, debias=False, random_state=0)
    unfinished = "had not converged at its limit of 15 steps"
    with pytest.warns(DRUMWarning, match=unfinished):
        assert not model.fit(**cohorts, target_mean=0.3).converged_
    with pytest.warns(DRUMWarning, match=unfinished):
        assert not model.fit(**cohorts).converged_
    with pytest.warns(DRUMWarning, match=unfinished):
        prediction_range(model, cohorts["X"], cohorts["X_target"])
    model.save(tmp_path / "model.drum")
    assert not load(tmp_path / "model.drum").converged_


@pytest.mark.parametrize(
    ("name", "delta", "converged"),
    [("converged", 0.01, True), ("paper", 0.3, False), ("paper", 0, True)],
)
def test_converged_is_saved_and_a_fixed_length_is_no_cause_to_warn(
    name, delta, converged, quick, cohorts, tmp_path, recwarn
):
    model = DRUMClassifier(delta, recipe=quick(name), debias=False, random_state=0).fit(**cohorts)
    model.save(tmp_path / "model.drum")
    assert model.converged_ is load(tmp_path / "model.drum").converged_ is converged
    assert not [each for each in recwarn if "converged" in str(each.message)]


def test_a_stored_default_model_gets_todays_search_and_a_users_own_recipe_keeps_its_own(tmp_path):
    model = load(ROOT / "tests/fixtures/release_0_3/classifier.drum")
    own = model.model_.recipe.search
    assert own == model.recipe.search != RECIPES["converged"].search
    model.set_params(recipe="converged").save(tmp_path / "named.drum")
    assert load(tmp_path / "named.drum").model_.recipe.search == RECIPES["converged"].search
