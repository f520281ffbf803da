"""Print the fleet's pattern in shark_bay.yaml: the mean effort of eq. 22 over 1989-1998.

It also prints the catches and the missing recruitments of shark_bay_light_harvest.yaml.

python -m experiments.calibration.shark_bay
"""

import numpy as np

from tests.oracles.numpy_shark_bay import GROUNDS, LIGHT, LIGHT_RATIO, histories


def pattern() -> tuple[np.ndarray, np.ndarray]:
    """The shares by month, and by ground within each month."""
    effort = np.mean([one.effort[-10:] for one in histories(200)], axis=(0, 1))
    return effort.sum(1) / effort.sum(), effort / effort.sum(1, keepdims=True)


def annual_catches(count: int = 200) -> np.ndarray:
    """The mean tonnes of eq. 22."""
    return np.mean([one.catch.sum((1, 2)) for one in histories(count)], axis=0)


def main() -> None:
    by_month, by_ground = pattern()
    print("step_pattern:", by_month.round(3).tolist())
    for name, shares in zip(GROUNDS, by_ground.T, strict=True):
        print(f"{name}:", shares.round(3).tolist())
    print("catch:", annual_catches().round().astype(int).tolist())
    print(f"recruitment, at a ratio of {LIGHT_RATIO:.2f}:", LIGHT.recruits.sum(1).round().tolist())


if __name__ == "__main__":
    main()
