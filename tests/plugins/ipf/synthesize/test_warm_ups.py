"""A warm-up's errors are ignored in a run, so only this would show that it had gone stale."""

from popsynth_ipf.fitting import kernels as fit_kernels
from popsynth_ipf.integerizing import balancing, products
from popsynth_ipf.integerizing import kernels as repair_kernels
from popsynth_ipf.synthesize import warm_ups

KERNELS = {
    fit_kernels: ["rescale", "balance", "momentum_step", "pass_down", "pass_up"],
    repair_kernels: ["_draw", "tally", "swap"],
    balancing: ["_swap"],
    products: ["_multiply", "_add_transposed", "_add_rows", "_multiply_rows"],
}


def test_the_warm_ups_call_every_kernel_of_a_usual_run(monkeypatch):
    called = set()

    def noting(name, kernel):
        return lambda *arguments: (called.add(name), kernel(*arguments))[1]

    for module, names in KERNELS.items():
        for name in names:
            monkeypatch.setattr(module, name, noting(name, getattr(module, name)))
    warm_ups.draw()
    warm_ups.fit()
    assert called == {name for names in KERNELS.values() for name in names}
