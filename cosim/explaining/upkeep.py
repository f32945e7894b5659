"""Why losses, imports or the transformers' balance were worse than the oracle's: each lever is exchanged."""

from typing import Literal

import numpy as np

from cosim.explaining import levers
from cosim.explaining.explanation import Cause, Explanation, Heading, prevailing
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.replay import Moment
from cosim.report.toolkit import number
from cosim.results.kpis import balance_index
from simulators.messages import GridState

Figure = Literal["loss", "balance", "import"]

_FIGURES = {
    "loss": ("loss_mw", "the loss", "MW"),
    "balance": ("transformer_balance", "the balance index", ""),
    "import": ("import_mw", "the import", "MW"),
}


def departure(inquiry: Inquiry, figure: Figure) -> Explanation:
    column, words, unit = _FIGURES[figure]
    excess, price = inquiry.beyond_oracle(column), inquiry.run.accounts["energy_per_mwh"].to_numpy()
    weight = price.clip(0) if figure == "import" and price.any() else 1
    chart = inquiry.chart(words.removeprefix("the ").capitalize(), unit, lambda run: run.steps[column])
    if inquiry.oracle is None or not (found := inquiry.worst_moments(excess * weight)):
        return Explanation(evidence=(chart,))

    def text(value: float) -> str:
        return f"{number(value)} {unit}".strip()

    def read(state: GridState) -> float:
        if figure == "balance":
            return balance_index(inquiry.network, state.flow.p_mw[len(inquiry.network.lines) :])
        powers = (
            state.flow.loss_mw if figure == "loss" else np.clip(list(state.infeed_p_mw.values()), 0, None)
        )
        return float(np.nansum(powers)) if state.flow.converged else np.inf

    def causes(moment: Moment) -> list[Cause]:
        own, when = read(moment.state), inquiry.at(moment.step)
        tried = [
            (read(inquiry.state(moment, field, memory=memory)), key, used)
            for key, field, memory, used in levers.exchanged(inquiry, moment, moment.field)
        ]
        value, key, used = min(tried, default=(own, "", False))
        if own - value < excess[moment.step] / 3:
            return []
        name, change = levers.lever_name(key), f"{words} at {when} falls from {text(own)} to {text(value)}"
        if key == "switches":
            return [
                Cause(
                    "lever_unused",
                    f"Its switch state was worse than the oracle's. With the oracle's, {change}.",
                )
            ]
        if not getattr(moment.field.setpoints, key):
            return [Cause("lever_unused", f"It left a lever unused. With the oracle's {name}, {change}.")]
        return [
            Cause(
                "own_order",
                f"Its own {name} did harm. {'With that of the oracle' if used else 'Without it'}, {change}.",
            )
        ]

    index, given = prevailing([causes(moment) for moment in found], [excess[moment.step] for moment in found])
    step = found[index].step
    own, theirs = (text(run.steps[column].iloc[step]) for run in (inquiry.run, inquiry.oracle))
    facts: dict[Heading, str] = {
        "ordered": levers.ordered(inquiry, found[index].choice),
        "happened": f"At {inquiry.at(step)} {words} was {own}.",
        "oracle": f"It had {theirs}. {levers.oracle_did(inquiry, step)}",
    }
    return Explanation(given, facts, inquiry.run.times[step].to_pydatetime(), "", (chart,))
