"""Generated models of any size."""

import random


def static_tree(elements: int) -> str:
    """A binary tree of gates, each with four events of its own."""
    gates, lines = elements // 5, ['toplevel "G0";']
    for gate in range(gates):
        events = [f'"E{gate}_{number}"' for number in range(4)]
        below = [f'"G{child}"' for child in (2 * gate + 1, 2 * gate + 2) if child < gates]
        lines.append(f'"G{gate}" {"and" if gate % 3 == 2 else "or"} {" ".join(below + events)};')
        lines += [f"{event} lambda={4 * gate + number + 1}e-9;" for number, event in enumerate(events)]
    return "\n".join(lines)


def shared_spares(units: int) -> str:
    """One dynamic module: unlike units that compete for two spares."""
    lines = ["toplevel Top;", f"Top vot{units - 2} {' '.join(f'U{unit}' for unit in range(units))};"]
    for unit in range(units):
        lines += [f"U{unit} wsp P{unit} S0 S1;", f"P{unit} lambda={1 + unit / 10} dorm=1;"]
    return "\n".join([*lines, "S0 lambda=0.7 dorm=0.3;", "S1 lambda=0.9 dorm=0.3;"])


def plant(components: int) -> str:
    """Floors of ten redundant pairs, each floor with its own crew and inspection."""
    floors = range(components // 20)
    lines = ["timing fixed; horizon 20; toplevel Plant;", f"Plant vot2 {' '.join(f'F{floor}' for floor in floors)};"]
    for floor in floors:
        pairs = [f"F{floor}P{pair}" for pair in range(10)]
        lines.append(f"F{floor} or {' '.join(pairs)};")
        for pair in pairs:
            lines.append(f"{pair} and {pair}A {pair}B; {pair}A phases=3 mttf=6; {pair}B phases=2 mttf=8;")
            lines.append(f"{pair}Load rdep=2 {pair}A {pair}B;")
        lines.append(f"Clean{floor} clean duration=0.01 cost=100 crew=C{floor} F{floor};")
        lines.append(f"Look{floor} inspection every=0.5 do=Clean{floor} when=worn cost=10;")
    return "\n".join([*lines, "costs downtime=1000;"])


def inspected_plant(components: int) -> str:
    """Unlike pairs in series, all under one inspection. A larger plant has longer lives, so it fails as often."""
    rng, units = random.Random(0), range(components // 2)
    lines = ["timing fixed; toplevel Plant;", f"Plant or {' '.join(f'U{unit}' for unit in units)};"]
    for unit in units:
        lines.append(f"U{unit} and A{unit} B{unit}; Strain{unit} rdep=2 A{unit} B{unit};")
        for name in "AB":
            lines.append(f"{name}{unit} phases={rng.randint(2, 4)} mttf={rng.uniform(0.3, 1.5) * components:.1f};")
    lines.append("Clean clean duration=0.01 cost=900; Look inspection every=0.5 do=Clean cost=200;")
    return "\n".join([*lines, "costs downtime=40000 failure=1500;"])


def workshop(components: int) -> str:
    """Pairs of machines, each of which calls one of a few fitters when it breaks."""
    pairs = range(components // 2)
    lines = ["timing fixed; horizon 20; toplevel Shop;", f"Shop or {' '.join(f'P{pair}' for pair in pairs)};"]
    lines += [f"P{pair} and A{pair} B{pair}; A{pair} phases=2 mttf=6; B{pair} scale=8 shape=2;" for pair in pairs]
    lines.append(f"crew Fitters size={components // 100}; costs downtime=1000;")
    return "\n".join([*lines, "Mend repair each=yes duration=0.02 crew=Fitters cost=9; Call alarm do=Mend;"])


def safety_site(trains: int) -> str:
    """Trains of three unlike channels with their own tests, which share three supplies: six events for each train."""
    rng, numbers = random.Random(0), range(trains)
    lines = ["timing fixed; toplevel Site;", f"Site or {' '.join(f'U{n}' for n in numbers)};"]
    lines += [f"Supply{channel} lambda=0.01 mttr=0.002;" for channel in range(3)]
    for n in numbers:
        lines.append(f"U{n} 2of3 C{n}_0 C{n}_1 C{n}_2;")
        for channel in range(3):
            hidden, seen, suffix = rng.uniform(0.002, 0.008), rng.uniform(0.002, 0.008), f"{n}_{channel}"
            lines.append(f"C{suffix} or Supply{channel} H{suffix} R{suffix};")
            lines.append(f"H{suffix} lambda={hidden:.5f}; R{suffix} lambda={seen:.5f} mttr=0.05;")
        lines.append(f"Fix{n} repair H{n}_0 H{n}_1 H{n}_2; Test{n} periodic every={1 + n % 2} do=Fix{n} when=failed;")
    return "\n".join(lines)


def supplied_workshop(components: int) -> str:
    """The same, with parts from a stock that seldom runs out, and a price for each visit of the fitters."""
    text = (
        workshop(components)
        .replace("cost=9;", "cost=9 uses=Parts;")
        .replace("Fitters size=", "Fitters callout=1/1000 size=")
    )
    return (
        f"{text} stock Parts size={components // 5} reorder={components // 10} lead=gamma(mean=0.05, sd=0.02) cost=1;"
    )
