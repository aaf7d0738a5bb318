"""The rule by which a link shares its capacity at one instant, written from docs/methods/model.md."""

import math
from dataclasses import dataclass, field


@dataclass
class Node:
    """A class, or a group if it has members."""

    name: str
    weight: float = 1
    priority: int = 0
    guarantee: float = 0
    ceiling: float = math.inf
    members: list["Node"] = field(default_factory=list)

    def keys(self) -> str:
        """Its lines in a scenario."""
        lines = f'name = "{self.name}"\nweight = {self.weight}\n'
        lines += f"priority = {self.priority}\n" * bool(self.priority)
        lines += f"guarantee = {self.guarantee}\n" * bool(self.guarantee)
        return lines + f"ceiling = {self.ceiling}\n" * math.isfinite(self.ceiling)

    def demand(self, asked: dict[str, float]) -> float:
        """What it asks of its parent, given what each class asks for."""
        own = sum(member.demand(asked) for member in self.members) if self.members else asked[self.name]
        return min(own, self.ceiling)


def share_by_weight(amount: float, demands: list[float], weights: list[float]) -> list[float]:
    """GPS: none gets more than its demand, and those that get less get in proportion to their weights."""
    shares = [0.0] * len(demands)
    waiting = sorted((at for at, weight in enumerate(weights) if weight > 0), key=lambda at: demands[at] / weights[at])
    for place, at in enumerate(waiting):
        shares[at] = min(demands[at], amount * (weights[at] / sum(weights[other] for other in waiting[place:])))
        amount -= shares[at]
    return shares


def services(nodes: list[Node], amount: float, asked: dict[str, float]) -> dict[str, float]:
    """What each class under these nodes gets of this amount. Every weight is positive."""
    demands = [node.demand(asked) for node in nodes]
    assured = [min(demand, node.guarantee) for demand, node in zip(demands, nodes, strict=True)]
    given = share_by_weight(amount, assured, [node.guarantee for node in nodes])
    for priority in sorted({node.priority for node in nodes}, reverse=True):
        unmet = [demand - got for demand, got in zip(demands, given, strict=True)]
        weights = [node.weight * (node.priority == priority) for node in nodes]
        more = share_by_weight(max(0, amount - sum(given)), unmet, weights)
        given = [got + extra for got, extra in zip(given, more, strict=True)]
    result: dict[str, float] = {}
    for node, got in zip(nodes, given, strict=True):
        result |= services(node.members, got, asked) if node.members else {node.name: got}
    return result
