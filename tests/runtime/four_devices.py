"""Run by `test_devices.py` in a process of its own, since the devices are set at start-up."""

import jax
import numpy as np
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

import crjax
from crjax.runtime import programs

jax.config.update("jax_num_cpu_devices", 4)
TABLES = np.random.default_rng(0).poisson([300, 120, 50, 20], (64, 4)).astype(np.float32)
used, fetch = [], programs.fetched


def noting(arrays):
    used.append({device.id for device in jax.tree.leaves(arrays)[0].devices()})
    return fetch(arrays)


def fit(tables, method="poisson", **options):
    return crjax.estimate_batch(tables, method, **options).upper


def check(found, expected):
    np.testing.assert_allclose(np.asarray(found), expected, rtol=1e-6)


programs.fetched = noting
with jax.default_device(jax.devices()[2]):
    expected, resampled = fit(TABLES), fit(TABLES, "chao", replicates=99)
assert set.union(*used) == {2}, used
check(fit(TABLES[:63]), expected[:63])
assert used[-1] == {0, 1, 2, 3}, used
check(fit(jax.device_put(TABLES, jax.devices()[1]), "chao", replicates=99), resampled)
assert used[-1] == {1}, used

mesh = jax.make_mesh((4,), ("tables",))
sharded = jax.device_put(TABLES, NamedSharding(mesh, P("tables")))
by_hand = jax.shard_map(fit, mesh=mesh, in_specs=P("tables"), out_specs=P("tables"))
for found in (jax.jit(fit)(sharded), jax.jit(by_hand)(sharded)):
    assert found.sharding.is_equivalent_to(NamedSharding(mesh, P("tables")), 1)
    check(found, expected)
check(jax.jit(lambda tables: fit(tables, "chao", replicates=99))(sharded), resampled)

with jax.set_mesh(mesh):
    each = jax.jit(
        jax.vmap(lambda table, mean: crjax.log_likelihood(crjax.Poisson(mean), table), (0, None))
    )
    check(each(sharded, 1.5), crjax.log_likelihood(crjax.Poisson(1.5), TABLES))
    check(fit(sharded, "chao", replicates=99), resampled)


def slope(mean, tables):
    return jax.grad(lambda mean: crjax.log_likelihood(crjax.Poisson(mean), tables).sum())(mean)


summed = jax.shard_map(slope, mesh=mesh, in_specs=(P(), P("tables")), out_specs=P())
check(jax.jit(summed)(1.5, sharded), slope(1.5, TABLES))
check(jax.jit(slope)(1.5, sharded), slope(1.5, TABLES))
