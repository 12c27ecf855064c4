"""Mistakes that a type checker must see. Strict mypy fails on an `ignore` that is not needed."""

from fpso_hp import Swarm, minimize, repeat
from fpso_hp.functions import sphere

box = sphere.bounds(2)

minimize(sphere, box, partcles=10)  # type: ignore[call-arg]
minimize(sphere, box, particles="ten")  # type: ignore[arg-type]
minimize(sphere, box, boundary="reflekt")  # type: ignore[arg-type]
minimize(sphere, box, v0="randon")  # type: ignore[arg-type]
repeat(sphere, box, 2, partcles=10)  # type: ignore[call-arg]
repeat(sphere, box, 2, particles="ten")  # type: ignore[arg-type]
repeat(sphere, box, 2, boundary="reflekt")  # type: ignore[arg-type]
Swarm(sphere, box, partcles=10)  # type: ignore[call-arg]
Swarm(sphere, box, particles="ten")  # type: ignore[arg-type]
Swarm(sphere, box, boundary="reflekt")  # type: ignore[arg-type]

minimize(sphere, [("1/3", 5)], particles=10, boundary="reflect", delta="1e-30", x0=[1], v0=[0])
