"""From this folder: mecs solve paper --solver my_solver:climb --set width=2 --budget 200"""


def climb(problem, width=1):
    best = problem.evaluate(problem.random_counts())
    while True:  # the problem ends the run when the budget is spent
        step = problem.rng.integers(-width, width + 1, len(problem.lower))
        moved = (list(best.design.values()) + step).clip(problem.lower, problem.upper)
        best = min(best, problem.evaluate(moved), key=lambda result: result.objective)
