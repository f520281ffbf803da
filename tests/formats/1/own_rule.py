import mse


def proportional(data, rate=1.0):
    return mse.Advice(tac=rate * data.catch_rate[-2:].mean())
