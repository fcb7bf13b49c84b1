class East:
    def __init__(self, scenario):
        pass

    def step(self, measured, t):
        return [[0.5, 0.0]]
