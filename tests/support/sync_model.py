"""A device and its hardware, for the model test of `sync`. This file also runs on MicroPython.

`play` takes a script of steps. Each one goes through the real client to the local service.
"""


class Stuck(Exception):
    pass


def merge(hardware, changes):
    for key, value in changes.items():
        if value is None:
            hardware.pop(key, None)
        elif isinstance(value, dict):
            if not isinstance(hardware.get(key), dict):
                hardware[key] = {}
            merge(hardware[key], value)
        else:
            hardware[key] = value


def covers(actual, wanted, exactly=False):
    if isinstance(wanted, dict):
        if not isinstance(actual, dict) or (exactly and len(actual) != len(wanted)):
            return False
        return all(covers(actual.get(key), wanted[key], exactly) for key in wanted)
    return actual == wanted and isinstance(actual, bool) == isinstance(wanted, bool)


def play(steps, new_client, errors, everything, removals):
    """Return the number of clean syncs. `errors` are the library's own that a step may raise."""
    app, device, hardware, clean = new_client(), new_client(), {}, 0
    for number, (kind, value) in enumerate(steps):
        if kind == "write":
            app.update("t", desired=value)
        elif kind == "delete":
            app.update("t", {"state": {}})
            app.delete("t")
        elif kind == "reboot":
            device.close()
            device, hardware = new_client(), {}
            if everything is False:  # the caller's promise that the hardware is as reported
                hardware = app.modify("t", lambda _: None)["state"].get("reported", {})
        elif kind == "overlap":
            overlap(app, device, hardware, value, everything=everything, removals=removals)
        elif sync(device, hardware, value, errors, everything=everything, removals=removals):
            clean += 1
            try:
                state = app.get("t")["state"]
            except errors:
                state = {}
            desired = state.get("desired", {})
            exactly = removals and everything is not False
            assert covers(hardware, desired, exactly), (number, hardware, state)
            assert covers(state.get("reported", {}), desired), (number, state)
    return clean


def overlap(app, device, hardware, plan, **options):
    """A second sync runs from start to end inside the first one's `apply`, between two writes."""
    before, after, acts_late, fails = plan

    def inner(changes):
        merge(hardware, changes)
        return changes

    def outer(changes):
        merge(hardware, {} if acts_late else changes)
        app.update("t", desired=before)
        device.sync("t", inner, **options)
        app.update("t", desired=after)
        merge(hardware, changes if acts_late else {})
        if fails:
            raise Stuck
        return changes

    try:
        device.sync("t", outer, **options)
    except Stuck:
        pass


def sync(device, hardware, fault, errors, **options):
    endpoint, call = device.endpoint, device._call

    def lose_the_reply(*arguments, **more):
        call(*arguments, **more)
        raise Stuck

    def apply(changes):
        keys = sorted(changes)
        if fault in ("raises", "half"):
            keys = keys[: (len(keys) + 1) // 2] if fault == "half" else []
        elif fault == "skips":  # it says so by leaving that value out of its report
            keys = [key for key in keys if key != keys[0] or "None" in repr(changes[key])]
        changes = {key: changes[key] for key in keys}
        merge(hardware, changes)
        if fault in ("raises", "half"):
            raise Stuck
        if fault == "lost report":
            device.endpoint += "/nowhere"
        if fault == "lost reply":
            device._call = lose_the_reply
        return changes

    try:
        device.sync("t", apply, **options)
    except Stuck:
        return False
    except errors:
        assert fault == "lost report"
        return False
    finally:
        device.endpoint, device._call = endpoint, call
    return fault != "skips"
