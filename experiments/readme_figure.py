"""Draw the README's figure.

python -m experiments.readme_figure docs/figures/projection.png
"""

import sys

import mse

if __name__ == "__main__":
    mse.plot.projection(mse.sweep(experiment="npf_tiger"), species="brown").save(
        sys.argv[1], dpi=100
    )
