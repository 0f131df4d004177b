"""A user's controller and solvers, which the stored studies name."""


def careful(observation, value=0.2):
    return [value, value, 1.0, 1.0]


def wander(problem):
    while True:
        problem.evaluate(problem.random_counts())
