"""Generated models of any size."""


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
    return "\n".join(lines)
