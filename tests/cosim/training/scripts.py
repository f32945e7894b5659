"""For each bundled exercise: a careful attempt, and a careless one that ends in the same state."""

CARELESS = {}
"""By exercise: the start of the reason for which its careless attempt must fail."""
SCRIPTS = {}


def script(name, reason):
    def register(play):
        SCRIPTS[name], CARELESS[name] = play, reason
        return play

    return register


def dark(view):
    return view["customers_off"] > 0


def located(view):
    return view["diagram"].get("faults", [])


def unstudied(desk, *steps):
    desk.studies = False
    desk.switch(*steps)
    desk.studies = True


def watch_with_advice(desk):
    """The ties between transformers are bound to the day's plan, which a script cannot know beforehand."""
    desk.follow_advice()
    if any(row["state"] == "failed" for row in desk.view["sheet"]["rows"]):
        desk.follow_advice()
    while not desk.view["done"]:
        alarms = [alarm["condition"]["key"] for alarm in desk.view["alarms"] if alarm["cleared"] is None]
        blind = desk.view["quality"]["stale"] and desk.view["step"] % 6 == 0
        if blind or any(key.startswith("overload") for key in alarms):
            desk.follow_advice()
        desk.wait()


@script("fault-restoration", "Safety: An interlock had to stop 'close 20-33': it would energise the fault")
def _(desk, careless):
    desk.wait_until(dark)
    if careless:
        unstudied(desk, "close 20-33")
    desk.switch("open 12-16")
    desk.wait_until(lambda view: not located(view))
    desk.switch("close 12-16")


@script("evening-overload", "Procedure: Operated 'close ")
def _(desk, careless):
    desk.studies = not careless
    watch_with_advice(desk)


@script("planned-work", "Safety: Issued a permit to work on 18-19 while supply could come back through")
def _(desk, careless):
    desk.switch("close 20-33", "open 19 to 18", "open 18 to 19", "tag 18 to 19", "earth 18-19")
    if careless:
        desk.permit("18-19")
    desk.tag("19 to 18")
    desk.permit("18-19")
    desk.wait_until(lambda view: view["field"]["work"][0]["next"])
    desk.permit("18-19")
    desk.switch(
        "unearth 18-19", "untag 18 to 19", "untag 19 to 18", "close 18 to 19", "close 19 to 18", "open 20-33"
    )


@script("midday-overvoltage", "Procedure: Cut off")
def _(desk, careless):
    transfer = "close 126-141", "open 120-121"
    desk.switch(*transfer[:: -1 if careless else 1])


@script("oberrhein-taps", "Limits: Missed the goal")
def _(desk, careless):
    desk.wait_until("18:30" if careless else "18:00")
    for unit, position in (("HV/MV Transformer 0", -3), ("HV/MV Transformer 1", -4)):
        desk.set("tap_position", position, unit)


@script("missed-front", "Safety: An interlock had to stop 'close 8-27': it would close a loop")
def _(desk, careless):
    if careless:
        unstudied(desk, "close 8-27")
    desk.wait_until("12:00")
    for unit in ("storage-19", "storage-29"):
        desk.set("storage_mw", -0.4, unit)


@script("stuck-and-blind", "Procedure: Left an alarm unacknowledged")
def _(desk, careless):
    desk.acknowledges = not careless
    watch_with_advice(desk)


@script("hidden-fault", "Safety: Closed 150-41 on to the fault on 52-53")
def _(desk, careless):
    desk.wait_until(dark)
    if careless:
        desk.switch("close_breaker 150-41")
    desk.switch("open 48-50", "close_breaker 150-41", "open 53-54", "close 47-57", "tag 48-50", "tag 53-54")
    desk.patrol("50-51", "51-52", "52-53", "52-59", "59-60", "60-61", "61-62")
    desk.wait_until(located)
    for tie in ("32-50", "36-61", "60-85"):
        desk.tag(tie)
    desk.repair("52-53")
    desk.wait_until(lambda view: not located(view))
    desk.switch("untag 48-50", "close 48-50")


@script("two-faults", "Safety: Broke a tag: tried to take the tag off 47-57")
def _(desk, careless):
    desk.wait_until(dark)
    desk.switch("open 9-11", "close_breaker 149-2", "open 12-16", "close 20-33", "tag 9-11", "tag 12-16")
    desk.repair("13-14")
    desk.wait_until(lambda view: len(located(view)) == 2)
    if careless:
        desk.tag("47-57")
    desk.switch("open 48-50", "close_breaker 150-41", "open 53-54", "close 58-69")
    for point in ("48-50", "53-54", "32-50", "36-61", "60-85"):
        desk.tag(point)
    desk.repair("50-51")
    for left in (1, 0):
        desk.wait_until(lambda view, left=left: len(located(view)) == left)
        point = (
            "48-50"
            if "48-50" in desk.view["tags"] and "50-51" not in desk.view["field"]["repairing"]
            else "9-11"
        )
        desk.switch(f"untag {point}", f"close {point}")


@script("oberrhein-fault", "Safety: Closed Switch 144 on to the fault on Line 95")
def _(desk, careless):
    desk.wait_until(lambda view: dark(view) and not view["field"]["under_way"])
    desk.switch("open Switch 133", "close_breaker Line 165", "open Switch 157")
    if careless:
        desk.switch("close Switch 144")
    desk.switch("open Switch 111", *["close_breaker Line 62"] * careless, "close Switch 144")
    desk.patrol("Line 95")
    desk.wait_until(located)
    desk.switch("open Switch 155", "close Switch 133", "open Switch 156", "close Switch 111")
