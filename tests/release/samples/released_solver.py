def climb(problem):
    best = problem.evaluate(problem.random_counts())
    while True:
        moved = list(best.design.values()) + problem.rng.integers(-1, 2, len(problem.lower))
        best = min(best, problem.evaluate(moved.clip(problem.lower, problem.upper)), key=lambda each: each.objective)
