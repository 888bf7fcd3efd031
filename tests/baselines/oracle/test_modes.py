"""The oracle with reconfiguration and phases: against reference values, and a brute force that steps the env."""

import functools
import itertools
import math

import numpy as np
import pytest
from scipy import sparse, stats

import baselines
from baselines.adapters import as_policy
from baselines.oracle.bellman import ModeBox, box_modes, box_nxn
from baselines.scoring.request import MAX_WORK
from switch_env import Scenario, SwitchError, SwitchWarning, get_scenario
from switch_env.env import SwitchEnv
from switch_env.vector_env import SwitchVectorEnv

RULES = ("optimal", "max-weight", "c-max-weight", "adaptive-max-weight:0.3", "adaptive-c-max-weight:0.3", "exhaustive")
SHIFTING = Scenario(
    phases=[[0.7, 0.1, 0.1, 0.7], [0.1, 0.8, 0.7, 0.1]],
    transitions=[[0.95, 0.05], [0.05, 0.95]],
    costs=[1, 3, 2, 1],
    buffer=10,
    name="phases alone",
)
REFERENCE = {  # from a separate solver, good to 2·10⁻⁶
    "circuit": (1062.294, 6971.322, 4710.339, 1157.853, 1110.642, 1264.205),
    "slow-circuit": (1729.443, 16700.853, 8172.624, 2055.129, 2061.806, 1834.605),
    "circuit-3x3": (5578.138, 20090.363, 10505.711, 7388.689, 6459.702, 8299.759),
    "phases": (1018.544, 6978.512, 4951.424, 1195.836, 1197.811, 1211.584),
    SHIFTING: (457.499, 524.743, 482.884),
}


@pytest.mark.slow
@pytest.mark.parametrize("scenario", REFERENCE, ids=lambda each: getattr(each, "name", each))
def test_reference_values(scenario, monkeypatch):
    monkeypatch.setattr(baselines.oracle.FiniteMDP, "shares", lambda *_: {})  # they take longer than the costs
    for name, cost in zip(RULES, REFERENCE[scenario], strict=False):
        result = baselines.evaluate(name, scenario)
        assert (result.method, result.cost) == ("exact", pytest.approx(cost, rel=1e-5)), name


def pmf(law, rate):
    counts = np.arange(60)
    if law == "poisson":
        return stats.poisson.pmf(counts, rate)
    if law == "geometric":
        return stats.nbinom.pmf(counts, 1, 1 / (1 + rate))
    trials = int(law.partition(":")[2] or 1)
    return stats.binom.pmf(counts, trials, rate / trials)


class BruteForce:
    """Service and circuits are read from steps of an env that has no traffic. Arrivals are from SciPy's laws."""

    def __init__(self, scenario):
        self.scenario = scenario
        self.beta = scenario.discount
        self.actions = math.factorial(scenario.ports)
        size = scenario.ports**2
        moves = np.array(scenario.transitions or [[1.0]])
        delay = scenario.reconfiguration
        shape = [cap + 1 for cap in scenario.buffer]
        grid = np.array(list(np.ndindex(len(moves), self.actions if delay else 1, delay or 1, *shape)))
        phases = grid[:, 0]
        count = len(grid) // len(moves)  # states in a phase
        self.queues = grid[:, 3:]
        self.options = {"queues": self.queues}
        if delay:
            self.options |= {"circuit": grid[:, 1], "wait": grid[:, 2]}
        silent = SwitchVectorEnv(len(grid), scenario.replace(phases=None, rates=[0] * size))
        seen = silent.reset(seed=0, options=self.options)[0]
        numbers = {row.tobytes(): number for number, row in enumerate(seen[:count])}
        if scenario.phases:
            self.options["phase"] = phases
        self.rows = SwitchVectorEnv(len(grid), scenario).reset(options=self.options)[0].astype(int)
        self.start = int(np.ravel_multi_index(scenario.start, shape))

        blocks = []
        excess = np.zeros((len(grid), size))
        for phase, rates in enumerate(scenario.rate_matrices.reshape(len(moves), -1)):
            arrive = sparse.eye(count // math.prod(shape))
            for queue, cap in enumerate(scenario.buffer):
                step, over = np.zeros((cap + 1, cap + 1)), np.zeros(cap + 1)
                for level, (new, prob) in itertools.product(
                    range(cap + 1), enumerate(pmf(scenario.arrivals, rates[queue]))
                ):
                    step[level, min(level + new, cap)] += prob
                    over[level] += prob * max(level + new - cap, 0)
                arrive = sparse.kron(arrive, sparse.csr_array(step), format="csr")
                excess[phases == phase, queue] = over[self.queues[:count, queue]]
            blocks.append(sparse.kron(moves[[phase]], arrive))
        arrive = sparse.vstack(blocks, format="csr")
        after = []
        self.unserved = np.zeros((len(grid), self.actions))
        for action in range(self.actions):
            steps = []
            for queues in (self.queues, np.ones_like(self.queues)):
                silent.reset(options={k: v for k, v in self.options.items() if k != "phase"} | {"queues": queues})
                steps.append(silent.step(np.full(len(grid), action))[0])
            after.append(phases * count + [numbers[row.tobytes()] for row in steps[0]])
            self.unserved[:, action] = steps[1][:, :size].all(axis=1)
        self.moves = [arrive[rows] for rows in after]
        self.dropped = np.stack([excess[rows] for rows in after], axis=1)
        self.arriving = scenario.rate_matrices.sum(axis=(1, 2))[phases]

    def slot_costs(self, beta):
        return (self.queues @ np.ravel(self.scenario.costs))[:, None] + beta * self.dropped @ self.scenario.drop_costs

    def ahead(self, values):
        return np.stack([move @ values for move in self.moves], axis=1)

    @functools.cached_property
    def best(self):
        """The optimal discounted cost after each action."""
        values = costs = self.slot_costs(self.beta)
        for _ in range(int(math.log(1e-10) / math.log(self.beta))):
            values = costs + self.beta * self.ahead(values.min(axis=1))
        return values

    def best_average(self):
        costs = self.slot_costs(1)
        values = np.zeros(len(self.rows))
        while True:
            change = (costs + self.ahead(values)).min(axis=1) - values
            if np.ptp(change) <= 1e-6:
                return change[0]
            values += 0.9 * change

    def chain(self, probs):
        return sum(sparse.diags(probs[:, action]) @ move for action, move in enumerate(self.moves)).tocsr()

    def costs_of(self, probs):
        chain = self.chain(probs)
        values = costs = (probs * self.slot_costs(self.beta)).sum(axis=1)
        for _ in range(int(math.log(1e-10) / math.log(self.beta))):
            values = costs + self.beta * (chain @ values)
        return values

    def visits(self, probs, beta):
        """The share of the time in each state and action, from the start."""
        chain = self.chain(probs).T.tocsr()
        first = np.zeros(len(probs))
        first[self.start] = 1.0
        mass = first
        while True:
            change = (1 - beta) * first + beta * (chain @ mass) - mass
            if abs(change).sum() <= 1e-9:
                return mass[:, None] * probs
            mass = mass + 0.9 * change

    def as_function(self, probs):
        numbers = {tuple(row): number for number, row in enumerate(self.rows.tolist())}
        return lambda rows: probs[[numbers[tuple(row)] for row in rows.tolist()]]


def random_scenario(seed, ports, delay, phases, law):
    generator = np.random.default_rng(seed)
    rates = generator.uniform(0.05, 1.2 / ports, (phases or 1, ports**2))
    traffic = {"rates": rates[0]}
    if phases:
        traffic = {"phases": rates, "transitions": generator.dirichlet([1] * phases, phases)}
    return Scenario(
        **traffic,
        costs=generator.uniform(1, 5, ports**2),
        discount=0.8,
        arrivals=law,
        start=generator.integers(2, size=ports**2),
        buffer=generator.integers(1, 4, 4) if ports == 2 else 1,
        drop_cost=generator.uniform(0, 30, ports**2) if seed % 2 else None,
        reconfiguration=delay,
    )


CASES = [
    (2, 1, 0, "bernoulli"),
    (2, 3, 0, "poisson"),
    (2, 0, 3, "geometric"),
    (2, 2, 2, "binomial:3"),
    (3, 0, 2, "poisson"),
    pytest.param((3, 2, 0, "geometric"), marks=pytest.mark.slow),
    pytest.param((3, 1, 2, "bernoulli"), marks=pytest.mark.slow),
]


@pytest.fixture(scope="module", params=CASES, ids=str)
def brute(request):
    return BruteForce(random_scenario(request.param_index, *request.param))


@pytest.fixture(scope="module")
def probs(brute):
    """A policy that looks at every column: mostly one action, chosen at random for each state."""
    generator = np.random.default_rng(0)
    return 0.9 * np.eye(brute.actions)[generator.integers(brute.actions, size=len(brute.rows))] + 0.1 / brute.actions


def test_the_env_moves_as_the_matrix_says(brute):
    envs = SwitchVectorEnv(len(brute.rows), brute.scenario)
    envs.reset(seed=0)
    for action in (0, brute.actions - 1):
        expected, repeats = brute.moves[action] @ brute.rows, 1 + 20_000 // len(brute.rows)
        errors = np.zeros(brute.rows.shape)
        for _ in range(repeats):
            envs.reset(options=brute.options)
            errors += envs.step(np.full(len(brute.rows), action))[0] - expected
        for part in brute.rows.T > 0:
            assert abs(errors[part].sum(axis=0)).max() <= 4 * math.sqrt(part.sum() * repeats)


def test_a_sweep_is_the_matrix_s_however_the_box_is_cut_up(brute, probs, monkeypatch):
    for name, value in {"_BLOCK": 4, "_ROWS": 6, "_WIDTH": 3, "_PER_THREAD": 10}.items():
        monkeypatch.setattr(box_nxn, name, value)
    monkeypatch.setattr(box_modes, "_COLUMNS", 5)
    box = ModeBox(brute.scenario, brute.scenario.buffer, 0.0)
    policy = box.tabulate(as_policy(brute.as_function(probs), brute.scenario))
    start = np.random.default_rng(0).random(box.size)
    best, followed, mass = (start.reshape(box.shape).copy() for _ in range(3))
    no_rewards = np.zeros(len(box.caps))

    box.backups(best, brute.beta, no_rewards, box.overflow)(1)
    box.backups(followed, brute.beta, no_rewards, box.overflow, policy=policy)(1)
    box.flows(mass, policy, brute.beta, clip=True)(1)

    action_values = brute.beta * brute.ahead(start) + brute.dropped.sum(axis=2)
    np.testing.assert_allclose(best.ravel(), action_values.max(axis=1))
    np.testing.assert_allclose(followed.ravel(), (probs * action_values).sum(axis=1))
    moved = brute.beta * (start @ brute.chain(probs))
    moved[brute.start] += 1
    np.testing.assert_allclose(mass.ravel(), moved)


def test_the_optimum(brute):
    solution, beta = baselines.solve(brute.scenario), brute.beta
    assert solution.converged and solution.low - 1e-6 <= brute.best[brute.start].min() <= solution.high + 1e-6
    values, losses = solution.q_values(brute.rows), brute.best - brute.best.min(axis=1, keepdims=True)
    np.testing.assert_allclose(beta / (1 - beta) * (values.max(axis=1, keepdims=True) - values), losses, atol=2e-3)
    own = solution.policy.probabilities(brute.rows)
    assert brute.costs_of(own) == pytest.approx(brute.best.min(axis=1), rel=1e-4)
    if brute.scenario.reconfiguration:
        assert solution.reconfiguring == pytest.approx((brute.visits(own, beta) * brute.unserved).sum(), abs=1e-5)
    average = baselines.solve(brute.scenario, criterion="average")
    assert average.converged and average.low - 1e-5 <= brute.best_average() <= average.high + 1e-5
    attained = brute.visits(average.policy.probabilities(brute.rows), 1) * brute.slot_costs(1)
    assert attained.sum() == pytest.approx(average.cost, rel=1e-3)


def test_a_policy_s_every_column(brute, probs):
    scenario, costs, best = brute.scenario, brute.costs_of(probs), brute.best.min(axis=1)
    result = baselines.evaluate(brute.as_function(probs), scenario, regret=True, any_start=2, long_run=True)
    assert result.method == result.long_run.method == "exact" and result.cost == pytest.approx(costs[brute.start], 1e-5)
    assert result.regret.total == pytest.approx(costs[brute.start] - best[brute.start], rel=1e-3)
    starts = np.flatnonzero(brute.queues[: math.prod(np.add(scenario.buffer, 1))].sum(axis=1) <= 2)
    assert result.any_start_gap_percent == pytest.approx(100 * (costs / best - 1)[starts].max(), abs=1e-2)
    for row, beta in ((result, brute.beta), (result.long_run, 1)):
        visits = brute.visits(probs, beta)
        dropped = (visits * brute.dropped.sum(axis=2)).sum() / (visits.sum(axis=1) @ brute.arriving)
        assert row.drop_rate == pytest.approx(dropped, rel=1e-3)
        lost = pytest.approx((visits * brute.unserved).sum(), abs=1e-5)
        assert row.reconfiguring == (lost if scenario.reconfiguration else None)
    assert result.long_run.cost == pytest.approx((visits * brute.slot_costs(1)).sum(), rel=1e-3)


def test_the_table(brute):
    for criterion, beta in (("discounted", brute.beta), ("average", 1)):
        mdp = baselines.tabular(brute.scenario, criterion=criterion)
        assert np.array_equal(mdp.states, brute.rows) and (mdp.start, mdp.discount) == (brute.start, beta)
        np.testing.assert_allclose(mdp.costs, brute.slot_costs(beta), atol=1e-9)
        assert max(abs(ours - own).max() for ours, own in zip(mdp.transitions, brute.moves, strict=True)) < 1e-12
    assert np.array_equal(mdp.index(brute.rows), np.arange(len(brute.rows)))


def test_look_ahead_plans_over_modes(brute):
    beta = brute.beta
    # The reward of L slots is the cost of L slots and then of never serving again, which no action changes.
    values = brute.queues @ np.ravel(brute.scenario.costs) / (1 - beta)
    for _ in range(4):
        ahead = brute.slot_costs(beta) + beta * brute.ahead(values)
        values = ahead.min(axis=1)
    chosen = baselines.make("look-ahead:3", brute.scenario).probabilities(brute.rows)
    np.testing.assert_allclose((chosen * ahead).sum(axis=1), values)


@pytest.fixture(scope="module")
def both():
    return BruteForce(random_scenario(3, 2, 2, 2, "binomial:3"))


def test_each_step_s_regret(both):
    losses, count = both.best - both.best.min(axis=1, keepdims=True), len(both.rows)
    envs = baselines.VectorRegretInfo(SwitchVectorEnv(count, both.scenario))
    env = baselines.RegretInfo(SwitchEnv(both.scenario))
    for action in (0, 1):
        envs.reset(options=both.options)
        np.testing.assert_allclose(envs.step(np.full(count, action))[-1]["regret"], losses[:, action], atol=2e-3)
        env.reset(options={key: values[-2] for key, values in both.options.items()})
        assert env.step(action)[-1]["regret"] == pytest.approx(losses[-2, action], abs=2e-3)


@pytest.mark.parametrize("criterion", ["discounted", "average"])
@pytest.mark.parametrize("name", ["optimal", "exhaustive", "adaptive-c-max-weight", "c-mu"])
def test_the_simulator_s_interval_covers_the_exact_cost(both, name, criterion):
    exact = baselines.evaluate(name, both.scenario, criterion=criterion, method="exact")
    found = baselines.evaluate(name, both.scenario, criterion=criterion, method="simulate", slots=200_000)
    assert abs(found.cost - exact.cost) <= 0.8 * (found.high - found.low) < 0.05 * exact.cost  # three standard errors
    for share in ("reconfiguring", "drop_rate"):
        assert getattr(found, share) == pytest.approx(getattr(exact, share), abs=0.015)


def test_a_guard_counts_packets_and_keeps_to_the_circuit(both):
    over, rule = both.queues.sum(axis=1) > 3, baselines.make("adaptive-c-max-weight", both.scenario)
    probs = np.where(over[:, None], rule.probabilities(both.rows), 0.5)
    result = baselines.evaluate(baselines.guarded("random", both.scenario, above=3), both.scenario)
    assert result.cost == pytest.approx(both.costs_of(probs)[both.start], rel=1e-5)
    assert result.guard_share == pytest.approx(both.visits(probs, both.beta)[over].sum(), abs=1e-5)


def test_the_optimum_s_share_of_reconfiguring_splits_ties_as_its_policy_does():
    brute = BruteForce(Scenario([0.3] * 4, discount=0.9, buffer=2, reconfiguration=1))
    solution = baselines.solve(brute.scenario)
    probs = solution.policy.probabilities(brute.rows)
    assert (probs == 0.5).any()
    assert solution.reconfiguring == pytest.approx((brute.visits(probs, 0.9) * brute.unserved).sum(), abs=1e-5)


def test_it_can_be_best_to_stay_on_empty_queues():
    scenario = Scenario([0.6, 0.05, 0.05, 0.6], [5, 1, 1, 5], 0.9, buffer=2, reconfiguration=2)
    env = SwitchEnv(scenario)
    row = env.reset(options={"queues": [0, 1, 0, 0]})[0]
    straight, cross = baselines.solve(scenario).q_values(row)
    assert straight > cross + 1 and env.action_masks().all()


def test_a_policy_that_never_changes_circuit_has_the_long_run_of_its_start(both):
    def keeps(rows):
        return (rows[:, 5] > 0).astype(int)

    result = baselines.evaluate(keeps, both.scenario, criterion="average")
    expected = (both.visits(np.eye(2)[keeps(both.rows)], 1) * both.slot_costs(1)).sum()
    assert (result.method, result.cost, result.reconfiguring) == ("exact", pytest.approx(expected, rel=1e-3), 0)


@pytest.mark.parametrize("method", ["auto", "exact", "simulate"])
def test_a_policy_that_settles_on_a_circuit_by_chance_costs_the_mean(method, monkeypatch):
    monkeypatch.setitem(MAX_WORK, method, 1)  # its bracket never closes

    def settles(rows):
        """Crosses for good if queue 12 gets a packet before queue 21 does, since straight never serves those."""
        return ((rows[:, 5] > 0) | (rows[:, 1] > 0) & (rows[:, 2] == 0)).astype(int)

    brute = BruteForce(Scenario([0.3] * 4, [1, 5, 5, 1], 0.8, buffer=1, reconfiguration=1))
    expected = (brute.visits(np.eye(2)[settles(brute.rows)], 1) * brute.slot_costs(1)).sum()
    result = baselines.evaluate(settles, brute.scenario, criterion="average", method=method, slots=50_000)
    assert result.method != "exact" and result.low <= expected <= result.high


def test_phases_that_cycle_or_never_return():
    rates = [[0.9, 0.1, 0.1, 0.8], [0.1, 0.7, 0.9, 0.1], [0.2, 0.1, 0.3, 0.1]]
    for transitions in ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]]):
        brute = BruteForce(Scenario(phases=rates, transitions=transitions, discount=0.8, buffer=1, reconfiguration=1))
        assert baselines.solve(brute.scenario).cost == pytest.approx(brute.best[0].min(), rel=1e-5)
        assert baselines.solve(brute.scenario, criterion="average").cost == pytest.approx(brute.best_average(), 1e-3)


UNBOUNDED = {
    "circuit": Scenario([0.2, 0.1, 0.15, 0.2], [1, 3, 2, 1], 0.7, reconfiguration=2),
    "phases": Scenario(
        phases=[[0.4, 0.05, 0.05, 0.3], [0.05, 0.3, 0.4, 0.1]],
        transitions=[[0.8, 0.2], [0.4, 0.6]],
        costs=[1, 3, 2, 1],
        discount=0.7,
    ),
}


@pytest.mark.parametrize("scenario", UNBOUNDED.values(), ids=UNBOUNDED)
def test_the_unbounded_2x2_switch_is_bracketed(scenario):
    deep = baselines.solve(scenario.replace(buffer=10)).cost
    with pytest.warns(SwitchWarning, match="only bracketed"):
        shallow = baselines.solve(scenario, caps=[2] * 4)
    assert shallow.low < deep < shallow.high
    assert shallow.high == pytest.approx(BruteForce(scenario.replace(buffer=2)).best[0].min(), rel=1e-5)
    solution = baselines.solve(scenario)
    assert solution.converged and solution.cost == pytest.approx(deep, rel=2e-5)
    result = baselines.evaluate("optimal", scenario, slots=200_000)
    assert result.method == "simulate" and abs(result.gap_percent) < result.gap_high - result.gap_low < 10


@pytest.mark.parametrize("scenario", UNBOUNDED.values(), ids=UNBOUNDED)
@pytest.mark.parametrize(
    "call",
    [
        lambda scenario: baselines.region([1, 1, 0, 0], scenario),
        baselines.switching_curves,
        lambda scenario: baselines.look_ahead_depth(scenario, 0.1),
        lambda scenario: baselines.make("look-ahead:0", scenario),
        lambda scenario: baselines.make("look-ahead:3", scenario),
        lambda scenario: baselines.solve(scenario, criterion="average"),
        lambda scenario: baselines.evaluate("max-weight", scenario, method="exact"),
        lambda scenario: baselines.evaluate("max-weight", scenario, any_start=3),
        lambda scenario: baselines.regret("max-weight", scenario),
        lambda scenario: baselines.RegretInfo(SwitchEnv(scenario)),
    ],
)
def test_what_holds_only_without_modes_is_refused(scenario, call):
    with pytest.raises(SwitchError, match="reconfiguration" if scenario.reconfiguration else "phases"):
        call(scenario)


def test_the_lower_bound_holds_on_circuits_and_is_withheld_with_phases():
    circuit = UNBOUNDED["circuit"]
    assert baselines.port_load_bound(UNBOUNDED["phases"]) is None
    assert baselines.port_load_bound(circuit) == baselines.port_load_bound(circuit.replace(reconfiguration=0))


def test_modes_count_toward_the_memory_limit():
    with pytest.raises(SwitchError, match=r"118,098 states.*largest buffer that fits is 1"):
        baselines.solve(get_scenario("circuit-3x3"), max_memory=2**21)
