"""A point in simulated time, and the random numbers that belong to it."""

import math
import zlib

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, UInt32

from mse.engine.batching import once
from mse.schema import replace

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


@jax.jit  # so that it is traced once for each shape  # noqa: TID251
def threefry(key: tuple[Array, Array], counter: tuple[Array, Array]) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011), the generator behind `jax.random`.

    JAX's own is compiled to a loop on a CPU. Unrolled, it fuses with the code that uses the draw.
    """
    keys = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    a, b = counter[0] + keys[0], counter[1] + keys[1]
    for group in range(5):
        for rotation in _ROTATIONS[group % 2]:
            a = a + b
            b = ((b << rotation) | (b >> (32 - rotation))) ^ a
        a = a + keys[(group + 1) % 3]
        b = b + keys[(group + 2) % 3] + np.uint32(group + 1)
    return a, b


class SimulationTime(eqx.Module):
    """A year and a step (from 0) for a batch of replicates.

    A draw is addressed by seed, stream name, year, step, cell and replicate, and by nothing else.
    So a replicate meets the same world under every procedure and in any batch.
    """

    seed: UInt32[Array, ""]
    replicates: UInt32[Array, " replicate"]
    year: Array
    step: Array

    @classmethod
    def start(cls, seed: int, replicates: range, year: int) -> "SimulationTime":
        numbers = np.arange(replicates.start, replicates.stop, dtype=np.uint32)
        fields = (np.uint32(seed), numbers, np.int32(year), np.int32(0))
        return cls(*map(np.asarray, fields))  # type: ignore[arg-type]

    @property
    def width(self) -> int:
        """The number of replicates in the batch."""
        return len(self.replicates)

    @property
    def years(self) -> Float[Array, " replicate"]:
        """The year as it stands in a series, where a missing one is NaN."""
        return jnp.full(self.width, self.year, float)

    def in_year(self, year: ArrayLike) -> "SimulationTime":
        xp = jnp if isinstance(year, jax.Array) else np  # JAX would compile even this much
        return replace(self, year=xp.asarray(year, np.int32), step=xp.zeros((), np.int32))

    def at_step(self, step: ArrayLike) -> "SimulationTime":
        return replace(self, step=jnp.asarray(step, jnp.int32))

    def uniform(self, stream: str, *shape: int) -> Float[Array, "*shape replicate"]:
        """Uniform draws, strictly between 0 and 1."""
        return once(_unit(self._bits(stream, shape)[0]).astype(float))

    def normal(self, stream: str, *shape: int) -> Float[Array, "*shape replicate"]:
        """Standard normal draws, by Box-Muller. Single precision makes them much faster."""
        radius, turn = map(_unit, self._bits(stream, shape))
        return once((jnp.sqrt(-2 * jnp.log(radius)) * _sine(math.pi * (turn - 0.5))).astype(float))

    def lognormal(self, stream: str, sd: Array, *shape: int) -> Float[Array, "*shape replicate"]:
        """Multipliers with mean one, whose logarithm has standard deviation `sd`."""
        return jnp.exp(sd * self.normal(stream, *shape) - sd**2 / 2)

    def beta(self, stream: str, a: Array, b: Array) -> Float[Array, " replicate"]:
        """Beta draws. They need a key for each replicate, so they suit a year but not a step.

        Unlike the others, they are different draws in single precision.
        """
        keys = jax.random.wrap_key_data(self.key(stream).T, impl="threefry2x32")
        a, b = jnp.broadcast_to(a, self.width), jnp.broadcast_to(b, self.width)
        return jax.vmap(jax.random.beta)(keys, a, b)

    def dirichlet(self, stream: str, concentration: Float[Array, "class replicate"]) -> Array:
        """Dirichlet draws, made as `beta`'s are. A class without concentration has no share."""
        keys = jax.random.wrap_key_data(self.key(stream).T, impl="threefry2x32")
        own = jnp.broadcast_to(concentration, (len(concentration), self.width))
        logs = jax.vmap(jax.random.loggamma, (0, 1), 1)(keys, jnp.where(own > 0, own, 1))
        return jax.nn.softmax(logs, 0, where=own > 0)

    def key(self, stream: str) -> UInt32[Array, "2 replicate"]:
        """A key for `jax.random`, for each replicate."""
        return jnp.stack(self._bits(stream, ()))

    def _bits(self, stream: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
        # The replicate goes in the counter: a key for each replicate doubles the cost of a step.
        year = jnp.asarray(self.year).astype(jnp.uint32) * np.uint32(0x9E3779B1)
        key = (self.seed, year + np.uint32(zlib.crc32(stream.encode())))
        cells = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(*shape, 1)
        # On Windows, NumPy's own shift would give a `uintc`, which JAX refuses.
        step = jnp.asarray(self.step).astype(jnp.uint32) << 20
        return threefry(key, (self.replicates, cells + step))


def _unit(bits: Array) -> Array:
    return (bits >> 8 | 1).astype(jnp.int32).astype(jnp.float32) * np.float32(2**-24)


def _sine(x: Array) -> Array:
    """Taylor's series, exact to single precision within ±π/2 and a third the cost of `jnp.sin`."""
    series = jnp.ones_like(x)
    for n in range(10, 0, -2):
        series = 1 - series * (x * x) * (1 / (n * (n + 1)))
    return x * series
