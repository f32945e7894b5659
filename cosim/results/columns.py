"""The tables of a run and their columns. Each is a CSV file of the same name in the run folder."""

COST_PARTS = (
    "loss_cost",
    "shedding_cost",
    "curtailment_cost",
    "carbon_cost",
    "storage_cost",
    "demand_response_cost",
    "switching_cost",
)

ELEMENT_TABLES = {
    "buses": ("time", "bus", "p_mw", "q_mvar", "vm_pu"),
    "branches": ("time", "branch", "p_mw", "q_mvar", "loading_percent", "loss_mw"),
    "sources": ("time", "source", "p_mw", "q_mvar"),
    "loads": ("time", "load", "demand_mw", "day_ahead_mw", "intraday_mw", "shift_mw", "unserved_mw"),
    "generators": ("time", "generator", "available_mw", "day_ahead_mw", "intraday_mw", "p_mw", "q_mvar"),
    "storages": ("time", "storage", "p_mw", "energy_mwh"),
    "svcs": ("time", "svc", "q_mvar"),
    "tap_changers": ("time", "tap_changer", "position"),
    "capacitor_banks": ("time", "capacitor_bank", "step", "p_mw", "q_mvar"),
}
"""A row for each plant step and each element of the part of `Network` that has the table's name.

An asset's columns are among its `quantities` in `simulators/grid/assets.py`.
"""

CHANGE_TABLES = {
    "switches": ("time", "switch", "closed"),
    "supply": ("time", "bus", "infeed"),
    "outages": ("time", "branch", "out"),
}
"""A row for each element at the start, and then one for each change."""

COLUMNS = {
    "steps": (
        "time",
        "converged",
        "demand_mw",
        "demand_day_ahead_mw",
        "demand_intraday_mw",
        "available_mw",
        "available_day_ahead_mw",
        "available_intraday_mw",
        "curtailed_mw",
        "shed_mw",
        "dead_mw",
        "shift_mw",
        "moved_mw",
        "storage_mw",
        "import_mw",
        "export_mw",
        "loss_mw",
        "vm_min_pu",
        "vm_max_pu",
        "max_loading_percent",
        "voltage_violations",
        "overloads",
        "transformer_balance",
        "switch_operations",
        *COST_PARTS,
        "total_cost",
    ),
    "accounts": (
        "time",
        "energy_per_mwh",
        "export_per_mwh",
        "energy_cost",
        "carbon_kg",
        "tap_operations",
        "exchange_violations",
        "owed_mwh",
        "unreturned_mwh",
        "customer_minutes",
        "interruptions",
        "bank_operations",
        "voltage_excess_pu",
        "overload_excess_percent",
        "exchange_excess_mw",
        "storage_deficit_mwh",
        "advanced_mwh",
        "switches_off_normal",
    ),
    **ELEMENT_TABLES,
    **CHANGE_TABLES,
    "events": ("time", "kind", "element", "message"),
    "timeline": ("time", "seconds", "kind", "element"),
    "decisions": ("time", "stage", "author", "seconds", "fallback", "late"),
}

STEP_TABLES = ("steps", "accounts")
"""A row for each plant step. Their columns together are a step's figures."""

FIGURES = tuple(column for table in STEP_TABLES for column in COLUMNS[table][1:])

ELEMENTS = {name: name for name in (*ELEMENT_TABLES, "switches")} | {"supply": "buses", "outages": "branches"}
"""The part of `Network` that each table runs over."""

FLAG_COLUMNS = frozenset({"converged", "closed", "out", "fallback", "late"})
"""These hold 0 or 1."""

TEXT_COLUMNS = frozenset(
    {"infeed", "kind", "element", "message", "stage", "author"}
    | {columns[1] for columns in (ELEMENT_TABLES | CHANGE_TABLES).values()}
)
