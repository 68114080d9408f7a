"""A heat pump that is off or above its least speed keeps a house warm, and avoids dear hours.

Every half hour it plans six hours ahead. Each tick has 20 ms, and applies the best plan by then.
"""

import cvxpy as cp
import numpy as np

import warmcone

STEPS, LEAST, MOST = 12, 1.5, 3.0  # half hours; kW of electricity

outside, price = cp.Parameter(STEPS, name="outside"), cp.Parameter(STEPS, name="price")
now, was_on = cp.Parameter(name="now"), cp.Parameter(1, name="was_on")
room, power = cp.Variable(STEPS + 1, name="room"), cp.Variable(STEPS, name="power")
on = cp.Variable(STEPS, boolean=True, name="on")
starts = cp.pos(cp.diff(cp.hstack([was_on, on])))
model = cp.Problem(
    cp.Minimize(cp.sum_squares(room[1:] - 20.5) + price @ power / 2 + 0.2 * cp.sum(starts)),
    [
        room[0] == now,
        cp.diff(room) == 0.02 * (outside - room[:-1]) + 0.3 * power,
        power >= LEAST * on,
        power <= MOST * on,
    ],
)


def forecast(tick: int) -> dict[str, np.ndarray]:
    hours = (tick + np.arange(STEPS)) / 2
    is_peak = (hours % 24 >= 16) & (hours % 24 < 20)
    return {"outside": 7 - 4 * np.cos(np.pi * hours / 12), "price": np.where(is_peak, 0.6, 0.2)}


for name, value in (forecast(0) | {"now": 20.0, "was_on": [0]}).items():
    model.param_dict[name].value = value
solver = warmcone.Solver(warmcone.Problem.from_cvxpy(model))
result = solver.solve()  # without haste, so that the loop starts warm
solver.configure(time_limit=0.02)

temperature, running = 20.0, 0.0
for tick in range(48):
    weather = forecast(tick)
    solver.update(parameters=weather | {"now": temperature, "was_on": [running]})
    result = solver.solve()
    plan = result.variables or {"on": [0.0], "power": [0.0]}  # without a plan, it stays off
    running = plan["on"][0]
    print(
        f"{tick // 2:02}:{tick % 2 * 30:02}  {temperature:.1f} °C  {plan['power'][0]:.1f} kW  "
        f"{result.status}, gap {result.gap:.2%}, {result.stats['nodes']} nodes, "
        f"{1e3 * result.solve_time:.1f} ms"
    )
    temperature += 0.02 * (weather["outside"][0] - temperature) + 0.3 * plan["power"][0]
