"""From Hampton's (1992) assumptions to the full hierarchical model, one change at a time."""

import bayestag as bt

full = bt.read_study("rttp-skipjack").model
hampton = bt.read_study("hampton-1992")
STEPS = {
    "Hampton's assumptions, as a cut posterior": {},
    "reporting from the seeding trials": {"reporting": full.components["reporting"]},
    "tagging mortality": {"tagging_mortality": full.components["tagging_mortality"]},
    "shedding from the double tags": {"shedding": full.components["shedding"]},
    "overdispersion": {"attrition": {"likelihood": "negative_binomial", "mixing": "removed"}},
    "mixing returns fitted": {"attrition": {"mixing": "fitted"}},
}


def show(step: str, fit: bt.Fit) -> None:
    table = fit.headline()[1].set_index("quantity").loc[["natural mortality", "population"]]
    cells = [f"{row.estimate} ({row['95% interval']})" for _, row in table.iterrows()]
    print(step, *cells, "" if fit.check().ok else "FAILED A CHECK", sep=" | ", flush=True)


if __name__ == "__main__":
    show("Hampton's bootstrap", hampton.bootstrap(2000, seed=1))
    model = hampton.model
    for step, change in STEPS.items():
        model = model.replace(**change)
        show(step, model.fit(seed=1, progress=False))
    show("the full model, with feedback and the study's priors", full.fit(seed=1, progress=False))
    even = full.replace(attrition={"release_timing": "even"})
    show("the same, released evenly through each month", even.fit(seed=1, progress=False))
