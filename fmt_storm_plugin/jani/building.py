"""Has Storm build a JANI document, with all its names."""

from __future__ import annotations

import json
from typing import Any

from .expressions import Json


def built(document: Json) -> tuple[Any, Any]:
    """The sparse model, with every label and reward, the variables of each state and the name of each choice; and the
    JANI model."""
    import stormpy

    jani, _ = stormpy.parse_jani_model_from_string(json.dumps(document, ensure_ascii=False))
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels(document["type"] == "ma")
    # Or Storm would keep timed edges beside the choices, and drop them from the model itself when it first checks it.
    options.set_apply_maximal_progress_assumption()
    return stormpy.build_model(jani, options=options), jani
