"""Seeded random models, as text."""

import random
import re


def maintained_tree(seed, *, dynamic=(), timings=("erlang1", "erlang2", "erlang3")):
    """Up to four events under random static gates, with random maintenance.

    `dynamic` may name "spare", "fdep", "pand", "renewals" and "prob".
    """
    rng = random.Random(seed)
    events = [f"E{index}" for index in range(rng.randint(2, 4))]
    lines = [f"timing {rng.choice(timings)};"]
    for event in events:
        phases = rng.randint(1, 3)
        law = rng.choice([f"mttf={rng.randint(2, 12)}", f"lambda={rng.randint(2, 9)}/10"])
        extras = [f"threshold={rng.randint(1, phases)}", f"dorm={rng.choice([0, 0.5, 1])}"]
        if "renewals" in dynamic:
            extras.append(rng.choice(["", "", "repair=2", "res=0.3"]))
        if "prob" in dynamic and rng.random() < 0.4:
            law, phases, extras = rng.choice([(f"{law} prob=0.7", phases, extras), ("prob=0.2", 1, [])])
        lines.append(f"{event} phases={phases} {law} {' '.join(extras)};")

    nodes = list(events)
    if "spare" in dynamic:
        lines.append(f"Spare wsp {' '.join(rng.sample(events, rng.randint(2, len(events))))};")
        nodes.append("Spare")
    for index in range(rng.randint(1, 3)):
        children = [nodes[-1], *rng.sample(nodes[:-1], rng.randint(1, min(2, len(nodes) - 1)))]
        rng.shuffle(children)
        kinds = ["or", "and", f"{rng.randint(1, len(children))}of{len(children)}"]
        kind = "pand" if "pand" in dynamic and not index else rng.choice(kinds)
        lines.append(f"G{index} {kind} {' '.join(children)};")
        nodes.append(f"G{index}")
    lines.append(f"toplevel {nodes[-1]};")
    for index in range(rng.choice([0, 1, 1, 2])):
        lines.append(f"R{index} rdep={rng.choice([0.5, 2, 3])} {' '.join(rng.sample(nodes, 2))};")
    for index in range(rng.randint(1, 2) * ("fdep" in dynamic)):
        lines.append(f"F{index} fdep {' '.join(rng.sample(events if 'pand' in dynamic else nodes, 2))};")

    def targets():
        return " ".join(rng.sample(nodes, rng.choice([0, 0, 1, 2])))

    def timing():
        return rng.choice(["", f"timing={rng.choice(timings)}"])

    actions = [f"A{index}" for index in range(rng.randint(1, 3))]
    for action in actions:
        kind = rng.choice(["clean", "clean steps=2", "clean failed=no", "repair", "repair to=1", "replace"])
        manner = f"duration={rng.choice([0, 0, 0.05, 0.5, 1.25])} preempt={rng.choice(['no', 'no', 'yes'])}"
        lines.append(
            f"{action} {kind} {manner} crew={rng.choice('XXY')} cost={rng.randint(1, 99)} {timing()} {targets()};"
        )
    for index in range(rng.randint(1, 3)):
        when = rng.choice(["", "when=always", "when=failed", "when=degraded,failed", "when=worn"])
        start = f"every={rng.choice([0.5, 1, 1, 1.5, 2])} do={rng.choice(actions)} cost={rng.randint(0, 9)}"
        lines.append(f"C{index} {rng.choice(['inspection', 'periodic'])} {start} {when} {timing()} {targets()};")
    lines.append("costs uptime=1 downtime=30 failure=20;")
    return "\n".join(lines)


def widened(text, seed):
    """A maintained tree with three more events, whose rates span six decades. Twice: they are exponential in the
    first, and Weibull of shape 1 in the second."""
    rng, top = random.Random(seed), re.search(r"toplevel (\w+);", text)[1]
    scales = [f"{10 ** rng.uniform(-1, 5):.2g}" for _ in range(3)]
    more = "toplevel Wide; Wide vot2 " + top + " W0 W1 W2; Stress rdep=3 E0 W0 W1;"
    more += (
        "Refit replace success=0.8 cost=5 crew=Z W0 W1 W2; Due periodic every=1.5 do=Refit when=always timing=fixed;"
    )
    # The tree's own actions and checks stay with its own events.
    events = " ".join(re.findall(r"^(E\d) ", text, re.MULTILINE))
    text = re.sub(r"^(A\d .*) ;$", rf"\1 {events};", text.replace(f"toplevel {top};", more), flags=re.MULTILINE)
    laws = ("mttf={}", "scale={} shape=1")
    return [text + "".join(f"W{n} {law.format(scale)};" for n, scale in enumerate(scales)) for law in laws]


def static_tree(seed):
    rng = random.Random(seed)
    nodes = [f"E{index}" for index in range(rng.randint(3, 7))]
    lines = [f"{event} lambda={rng.randint(1, 9)}/10;" for event in nodes]
    for index in range(rng.randint(2, 5)):
        children = [nodes[-1], *rng.sample(nodes[:-1], rng.randint(1, min(3, len(nodes) - 1)))]
        lines.append(f"G{index} vot{rng.randint(1, len(children))} {' '.join(children)};")
        nodes.append(f"G{index}")
    return "\n".join([*lines, f"toplevel {nodes[-1]};"])


def entangled_tree(seed):
    """A tree for Storm whose dependencies and restrictions act on shared gates, as in industrial models."""
    rng = random.Random(seed)
    events = [f"E{index}" for index in range(rng.randint(5, 8))]
    lines = [f"{event} lambda={rng.choice([0, 0.5, 1, 1, 2, 3])} dorm={rng.choice([0, 0.3, 1])};" for event in events]
    nodes, loose = list(events), list(events)
    if rng.random() < 0.4:
        primary, spare = loose.pop(), loose.pop()
        if rng.random() < 0.6:
            lines.append(f"Module {rng.choice(['or', 'and', 'pand'])} {spare} {loose.pop()};")
            spare = "Module"
        lines.append(f"Spare wsp {primary} {spare};")
        loose.append("Spare")
    shareable = list(loose)
    while len(loose) > 1:
        children = [loose.pop(rng.randrange(len(loose))) for _ in range(2)]
        children = dict.fromkeys(children + rng.sample(shareable, rng.choice([0, 0, 1])))
        name = f"G{len(nodes)}"
        lines.append(
            f"{name} {rng.choice(['or', 'or', 'or', 'and', 'and', 'vot2', 'pand', 'por'])} {' '.join(children)};"
        )
        nodes.append(name)
        shareable.append(name)
        if not loose or rng.random() < 0.9:
            loose.append(name)
    for index in range(rng.randint(1, 3)):
        kind = rng.choice(["fdep", "fdep", "pdep=0.4", "seq", "seq", "mutex", "mutex"])
        children = rng.sample(nodes[:-1], rng.choice([2, 2, 3]))
        if "dep" in kind:
            children[1:] = rng.sample([event for event in events if event != children[0]], len(children) - 1)
        lines.append(f"D{index} {kind} {' '.join(children)};")
    return "\n".join([f"toplevel {nodes[-1]};", *lines]) + "\n"


def dynamic_tree(seed):
    """A tree without maintenance that Storm's own reader takes."""
    rng = random.Random(seed)
    events = [f"E{index}" for index in range(rng.randint(4, 8))]
    laws = [f"lambda={rng.randint(1, 20) / 10} dorm={rng.choice([0, 0.3, 1])}" for _ in events]
    laws[-1] = rng.choice([laws[-1], laws[-1], "prob=0.3 dorm=1", "lambda=0 dorm=1"])
    lines = [f"{event} {law};" for event, law in zip(events, laws, strict=True)]
    loose, gates = list(events), []
    while len(loose) > 1:
        children = [loose.pop(rng.randrange(len(loose))) for _ in range(rng.randint(2, min(3, len(loose))))]
        if rng.random() < 0.25:
            children = list(dict.fromkeys([*children, rng.choice(events)]))
        gates.append(f"G{len(gates)}")
        lines.append(
            f"{gates[-1]} {rng.choice(['or', 'or', 'and', 'vot2', 'pand', 'por', 'wsp'])} {' '.join(children)};"
        )
        loose += gates[-1:] * (not loose or rng.random() < 0.9)
    for index in range(rng.choice([0, 1, 1, 2])):
        second = rng.choice(events[:-1])
        first = rng.choice([name for name in events[:-1] + gates[:-1] if name != second])
        lines.append(f"D{index} {rng.choice(['fdep', 'fdep', 'pdep=0.4', 'seq', 'mutex'])} {first} {second};")
    return "\n".join([f"toplevel {gates[-1]};", *lines]) + "\n"


FORMS = (
    "alarm",
    "size",
    "each",
    "only",
    "cost_each",
    "success",
    "stops",
    "first",
    "detect",
    "reset",
    "repair",
    "level",
)
FORMS += ("stop", "discount", "preempt", "pand", "wsp", "rdep", "false_alarm", "sojourn")


def practised_model(seed, timing):
    """A small model that mixes the forms of maintenance in practice, as a dictionary for `oracle`.

    `timing` is "erlang", "fixed" (checks by the calendar, and jobs too unless an alarm starts them) or "mixed".
    """
    rng = random.Random(f"{timing} {seed}")

    def sometimes(share, **attributes):
        return attributes if rng.random() < share else {}

    def stages():
        return rng.choice(["erlang1", "erlang1", "erlang2"])

    events, model = [f"E{index}" for index in range(rng.choice([2, 2, 3]))], {}
    for event in events:
        phases = rng.randint(1, 5 - len(events))
        model[event] = {"phases": phases, "lambda": f"{rng.randint(2, 12)}/10", "threshold": rng.randint(1, phases)}
        model[event] |= sometimes(0.15, repair=2) | sometimes(0.2, level=rng.randint(1, phases)) | {"dorm": "0.5"}
    model["Pair"] = {"kind": rng.choice(["or", "and", "and", "wsp", "pand"]), "of": events[:2]}
    model["Top"] = {"kind": rng.choice(["or", "and"]), "of": ["Pair", *events[2:]]}
    model |= sometimes(0.2, Load={"kind": "rdep", "rdep": 3, "of": rng.sample(events, 2)})
    model |= sometimes(0.5, X={"kind": "crew", "size": rng.choice([2, 2, "unlimited"])})
    count = rng.choice([1, 2, 2, 2, 3])
    for index in rng.sample(range(count), count):
        is_alarm = rng.random() < 0.35
        action = rng.choice(
            [{"kind": "clean"}, {"kind": "clean", "failed": "no"}, {"kind": "repair"}, {"kind": "replace"}]
        )
        action |= {"cost": rng.randint(1, 99), "crew": rng.choice("XXY"), "of": rng.sample(events, rng.randint(1, 2))}
        action |= sometimes(0.3, each="yes") | sometimes(0.25, cost_each=7) | sometimes(0.25, preempt="yes")
        action |= sometimes(0.25, only=rng.choice(["degraded", "failed", "degraded,failed", "worn"]))
        when = rng.choice(["always", "worn", "failed", "degraded", "degraded,failed"])
        if is_alarm and rng.random() < 0.4:
            action, when = action | {"kind": "replace", "only": "worn"}, when.replace("always", "failed")
            action.pop("failed", None)
        else:
            action |= sometimes(0.7 + is_alarm, duration=rng.choice(["0.1", "0.5", "1.25"])) | sometimes(
                0.3, success="0.7"
            )
            action |= sometimes(0.4, stops="yes")
        action["timing"] = "fixed" if timing == "fixed" and not is_alarm else stages()
        check = {"kind": "alarm", "do": f"A{index}", "when": when, "cost": rng.randint(0, 9)}
        if not is_alarm:
            is_fixed = timing == "fixed" or (timing == "mixed" and rng.random() < 0.8)
            check |= {
                "kind": "periodic",
                "every": rng.choice(["0.5", "1", "1.5"]),
                "timing": "fixed" if is_fixed else stages(),
            }
            check |= sometimes(0.3, first=rng.choice(["0.25", "2", "0" if is_fixed else "0.1"]))
            check |= sometimes(0.35, detect="0.6") | sometimes(0.25, reset="yes") | sometimes(0.2, of=events)
        model |= {f"A{index}": action, f"C{index}": check}
    model["costs"] = {"kind": "costs", "uptime": 1, "downtime": 30, "failure": 20}
    model["costs"] |= sometimes(0.4, stop=11) | sometimes(0.3, discount="0.1")
    for check in (element for element in model.values() if "every" in element):
        check |= sometimes(0.3, false_alarm="0.2")
    for event in (model[name] for name in events if model[name]["phases"] > 1):
        event |= sometimes(0.4, sojourn=",".join(rng.choice(["0.4", "1", "3"]) for _ in range(event["phases"])))
    # Actions and checks have a file order of their own.
    return dict(sorted(model.items(), key=lambda item: item[0] if item[0][0] == "A" else ""))


def forms_in(model):
    words = {word for element in model.values() for word in (*element, element.get("kind"))}
    return [form for form in FORMS if form in words]


def plant(seed):
    """Three to six events under shared maintenance: with rare failures, stiff rates, RDEPs and several checks."""
    rng = random.Random(f"plant {seed}")
    timing, rarity = rng.choice(["fixed", "fixed", "erlang1", "erlang2", "erlang3"]), rng.choice([1, 1, 1, 30, 1000])
    events, lines = [f"E{index}" for index in range(rng.randint(3, 6))], [f"timing {timing};"]
    for event in events:
        phases = rng.randint(1, 4)
        more = rng.choice(["", "", "", "", "", "", "", "", "mttr=0.002", "level=1" if phases > 1 else ""])
        lines.append(
            f"{event} phases={phases} mttf={rarity * rng.uniform(3, 60):.3g} threshold={rng.randint(1, phases)} {more};"
        )
    loose = rng.sample(events, len(events))
    while len(loose) > 2 and rng.random() < 0.7:
        children = [loose.pop() for _ in range(rng.choice([2, 2, 3]))] + rng.sample(events, rng.random() < 0.25)
        name = f"G{len(lines)}"
        lines.append(f"{name} {rng.choice(['or', 'and', 'vot2', 'vot2'])} {' '.join(dict.fromkeys(children))};")
        loose.insert(0, name)
    lines.append(f"toplevel Top; Top {rng.choice(['or', 'or', 'vot2']) if len(loose) > 1 else 'or'} {' '.join(loose)};")
    for index in range(rng.choice([0, 0, 1, 2])):
        lines.append(f"R{index} rdep={rng.choice([0.5, 2, 10])} {' '.join(rng.sample(events, 2))};")
    for index in range(rng.choice([1, 1, 2, 2, 3])):
        kind = rng.choice(["clean", "clean", "clean failed=no", "repair", "replace", "replace only=degraded,failed"])
        duration = rng.choice([0, 0.0001, 0.003, 0.1])
        manner = rng.choice(["", "", "", "success=0.8", "cost_each=5", "preempt=yes", "stops=yes", "timing=erlang1"])
        targets = " ".join(rng.sample(events, rng.choice([0, 0, 0, 2, 3])))
        lines.append(f"A{index} {kind} duration={duration} cost=90 {manner} {targets};")
        when = rng.choice(["", "", "when=always", "when=failed", "when=degraded,failed", "when=worn"])
        manner = rng.choice(["", "", "", "detect=0.7", "first=0.3"])
        lines.append(
            f"C{index} inspection every={rng.choice([0.25, 0.5, 1, 1, 2, 5])} do=A{index} cost=9 {when} {manner};"
        )
    return "\n".join([*lines, f"costs downtime=4000 failure=300 discount={rng.choice([0, 0, 0, 0.05])};"])


def inspected_model(seed):
    """A small model for `oracle` under DFTCalc's inspections, whose children something else may restore too."""
    rng = random.Random(f"inspected {seed}")
    events, model = ["E0", "E1", "E2"], {}
    for event, most in zip(events, (3, 2, 1), strict=True):
        phases = rng.randint(1, most)
        model[event] = {"phases": phases, "lambda": f"{rng.randint(4, 15)}/10"}
        model[event] |= rng.choice([{}, *({"threshold": level} for level in range(1, phases + 2))])
        model[event] |= rng.choice([{}, {}, {}, {"repair": 2}, {"res": "0.3"}, {"level": 1}])
    model["Pair"] = {"kind": rng.choice(["or", "and", "pand"]), "of": rng.sample(events, 2)}
    model["Top"] = {"kind": rng.choice(["or", "and"]), "of": ["Pair", *({*events} - {*model["Pair"]["of"]})]}
    for name in ("I", "J")[: rng.choice([1, 2, 2])]:
        children = rng.sample([*events, "Pair"], rng.randint(1, 3))
        model[name] = {"kind": "insp", "stages": rng.choice([0, 1, 1, 1]), "pace": rng.choice([1, 2]), "of": children}
    if rng.random() < 0.3:
        model["Swap"] = {"kind": "replace", "of": [rng.choice(events)], "timing": "erlang1"}
        model["Call"] = {"kind": "alarm", "do": "Swap", "when": "failed"}
    return model | {"costs": {"kind": "costs", "downtime": 30, "failure": 20}}


def lifetime(rng):
    if rng.random() < 0.3:
        return {"mean": rng.choice(["0.5", "1"]), "stddev": rng.choice(["0.5", "0.8"])}
    return {"scale": rng.choice(["2", "3.5"]), "shape": rng.choice(["2", "3", "3.5", "4.25"])}


def unmaintained_model(seed):
    """For `oracle`: random starts, negation, and gates with a history."""
    rng = random.Random(f"unmaintained {seed}")
    kind = ["and", "or", "not", "por", "pand"][seed % 5]
    model = {}
    for event in ("E0", "E1", "E2"):
        model[event] = {"lambda": f"{rng.randint(2, 9)}/10"}
        if kind not in ("por", "pand"):
            model[event] |= rng.choice([{"prob": "0.7"}, {"initial": "0.2"}, {"phases": 3, "level": 1}, {"phases": 2}])
    model["Pair"] = {"kind": kind, "of": ["E0"] if kind == "not" else ["E0", "E1"]}
    model["Top"] = {"kind": rng.choice(["or", "and"]), "of": ["Pair", "E2", *["E1"] * (kind == "not")]}
    return model | {"costs": {"kind": "costs", "downtime": 30} | rng.choice([{}, {"discount": "0.1"}])}


def ageing_model(seed):
    """For `ageing_oracle`: lifetimes left alone, under the classic policies, and with inspections."""
    rng = random.Random(f"ageing {seed}")
    kind, period = seed % 9, rng.choice(["0.75", "1", "1.25"])
    model = {"W": lifetime(rng) | rng.choice([{}, {"age": "0.5"}]), "Top": {"kind": "or", "of": ["W"]}}
    model["costs"] = {"kind": "costs", "downtime": 30, "failure": 20} | rng.choice([{}, {"discount": "0.25"}])
    swap = {"Swap": {"kind": "replace", "cost": 5, "of": ["W"]}}
    swap["Plan"] = {"kind": "periodic", "every": period, "timing": "fixed", "do": "Swap", "when": "always"}
    mend = {
        "Mend": {"kind": "repair", "cost": 9, "of": ["W"]},
        "Call": {"kind": "alarm", "do": "Mend", "when": "failed"},
    }
    if kind in (0, 1, 5, 7):
        model |= {"V": {"phases": 2, "lambda": "0.8"}, "Top": {"kind": rng.choice(["or", "and"]), "of": ["W", "V"]}}
    if kind in (1, 4):
        model["W"]["pf"] = "0.5"
    if kind == 2:
        swap["Plan"]["reset"] = "yes"
    elif kind == 3:
        mend["Mend"]["keep"] = 1
    elif kind == 4:
        swap["Plan"] |= {"kind": "inspection", "when": "degraded,failed"}
    elif kind == 5:
        swap["Swap"] |= {"kind": "clean", "keep": "0.5"}
    elif kind == 6:
        swap["Swap"] |= {"kind": "clean", "keep_new": "0.5"}
    elif kind == 7:
        swap["Plan"] |= {"do": "Other", "every": "0.5"}
        swap["Other"] = {"kind": "replace", "of": ["V"]}
        swap["Also"] = {"kind": "opportunity", "with": "Other", "do": "Swap", "older": period}
    elif kind == 8:
        swap["Swap"] |= {"duration": "uniform(low=0.25, high=0.5)", "timing": "fixed"}
        model["W"] = {"lambda": "0.5"} if seed % 2 == 0 else model["W"]
    return model | (swap if kind > 1 else {}) | (mend if kind in (2, 3) else {})


def component_model(seed):
    """For `logistics_oracle`: one component that each job renews."""
    rng = random.Random(f"component {seed}")

    def sometimes(**attributes):
        return attributes if rng.random() < 0.5 else {}

    model = {"timing": {"kind": "timing", "of": ["erlang1"]}, "Top": {"kind": "or", "of": ["E"]}}
    model["E"] = {"phases": rng.choice([2, 3]), "lambda": f"{rng.randint(6, 14)}/10"} | sometimes(level=1)
    model["X"] = {"kind": "crew", "size": rng.choice([1, 2])} | sometimes(rate=13)
    job = {"kind": "replace", "cost": 7, "crew": "X", "of": ["E"]} | sometimes(cost_each=2)
    if seed % 3 == 0:
        model["E"]["repair"] = 2
    elif seed % 3 == 1:
        model["A"] = job | {"duration": "0.5", "timing": rng.choice(["erlang1", "erlang2"])} | sometimes(stops="yes")
        model["A"] |= sometimes(delay="0.25") | sometimes(success="0.7") | sometimes(only="failed")
        model["C"] = {"kind": "alarm", "do": "A", "when": "failed"}
    else:
        model["timing"]["of"], model["A"] = ["fixed"], job | {"timing": "fixed"}
        model["C"] = {"kind": "periodic", "every": "0.5", "timing": "fixed", "do": "A", "when": "failed"}
        model["C"] |= sometimes(detect="0.6") | sometimes(first="0.25")
        if rng.random() < 0.5:
            model["C"]["when"], model["B"] = "always", job | {"kind": "repair", "timing": "fixed"}
            model["C"].pop("detect", None)
            model["D"] = {"kind": "alarm", "do": "B", "when": "failed"}
    model |= sometimes(named={"kind": "costs", "downtime": 7, "failure": 5, "uptime": 1, "of": ["E"]})
    model["E"] |= {"sojourn": ",".join(["0.5", "2", "1"][: model["E"]["phases"]])} if seed % 4 == 1 else {}
    return model | {"costs": {"kind": "costs", "downtime": 30, "failure": 20} | sometimes(discount="0.1")}


LOGISTICS = ("delay", "uses", "reorder", "opportunity", "callout", "rate", "named", "shared", "module", "inhibit")


def supplied_model(seed, timing):
    """For `logistics_oracle`: jobs that wait, stocks, visits, opportunities, named prices and shared spares.

    `timing` is "erlang", "fixed" (every time begins on the calendar), or "any" (alarms start fixed times too).
    """
    rng = random.Random(f"supplied {timing} {seed}")

    def sometimes(share, **attributes):
        return attributes if rng.random() < share else {}

    def written_timing():
        return rng.choice(["erlang1", "erlang1", "erlang1", "erlang2"]) if timing == "erlang" else "fixed"

    shape = rng.choice(["pair", "pair", "pair", "pair", "shared", "shared", "module", "two shared"])
    events = [f"E{index}" for index in range({"pair": 2, "two shared": 4}.get(shape, 3))]
    model = {"timing": {"kind": "timing", "of": [written_timing()]}}
    for event in events:
        phases = rng.choice([1, 2]) if shape == "pair" else 1
        model[event] = {"phases": phases, "lambda": f"{rng.randint(3, 14)}/10", "dorm": "0.25"}
        model[event] |= sometimes(0.1 if shape == "pair" else 0.7, repair=2) | sometimes(
            0.15 * (shape == "pair"), level=1
        )
    if shape == "pair":
        model["Top"] = {"kind": rng.choice(["or", "and", "inhibit"]), "of": events}
    elif shape == "module":
        model["Module"] = {"kind": rng.choice(["or", "and"]), "of": events[1:]}
        model["Top"] = {"kind": "wsp", "of": rng.sample(["E0", "Module"], 2)}
    else:
        model |= {
            gate: {"kind": "wsp", "of": [primary, *rng.sample(events[2:], len(events) - 2)]}
            for gate, primary in (("G", "E0"), ("H", "E1"))
        }
        model["Top"] = {"kind": rng.choice(["or", "and"]), "of": ["G", "H"]}
    size = rng.choice([0, 1, 1, 2, 3])
    stock = {"kind": "stock", "size": size, "lead": rng.choice(["0", "0.5", "0.75", "1.5"]), "cost": 9, "order_cost": 4}
    stock |= sometimes(0.7, holding=3) | (sometimes(0.7, reorder=rng.randrange(size)) if size else {})
    model["X"] = {"kind": "crew", "size": rng.choice([1, 1, 2])} | sometimes(0.6, callout=50) | sometimes(0.5, rate=13)
    count, checks = rng.choice([1, 2, 2, 2, 3]) if shape == "pair" else 1, {}
    for index in range(count):
        action = {"kind": rng.choice(["repair", "replace", "replace", "clean"]), "cost": rng.randint(1, 99)}
        action |= {"crew": rng.choice("XXXY"), "of": rng.sample(events, rng.randint(1, 2)), "timing": written_timing()}
        action |= sometimes(0.3, each="yes") | sometimes(0.35, delay=rng.choice(["0", "0.25", "0.5", "1"]))
        action |= sometimes(0.45, uses="S") | sometimes(0.55, duration=rng.choice(["0.25", "0.5"]))
        if "duration" in action:
            action |= sometimes(0.3, stops="yes") | sometimes(0.2, success="0.7")
        if not {"uses", "delay"} & action.keys():
            action |= sometimes(0.3, preempt="yes")
        check = {"do": f"A{index}", "cost": rng.randint(0, 9), "when": rng.choice(["always", "worn", "failed"])}
        if index and rng.random() < 0.6:
            check |= {
                "kind": "opportunity",
                "with": ",".join(f"A{n}" for n in rng.sample(range(index), rng.randint(1, index))),
            }
        elif timing != "fixed" and rng.random() < 0.6:
            check |= {"kind": "alarm", "when": "failed"}
        else:
            check |= {"kind": "periodic", "every": rng.choice(["0.5", "1"]), "timing": written_timing()}
            check |= sometimes(0.2, detect="0.6")
        model[f"A{index}"], checks[f"C{index}"] = action, check
    model |= dict(rng.sample(list(checks.items()), len(checks)))
    model |= {"S": stock} if any("uses" in element for element in model.values()) else {}
    named = rng.sample([name for name in model if name[0] in "EGHMT"], 2)
    model |= sometimes(0.4, named={"kind": "costs", "downtime": 7, "failure": 5, "uptime": 1, "of": named})
    return model | {"costs": {"kind": "costs", "downtime": 30, "failure": 20} | sometimes(0.2, discount="0.1")}


def logistics_in(model):
    words = {word for element in model.values() for word in (*element, element.get("kind"))}
    words |= {word for word, name in (("named", "named"), ("shared", "G"), ("module", "Module")) if name in model}
    return [form for form in LOGISTICS if form in words]
