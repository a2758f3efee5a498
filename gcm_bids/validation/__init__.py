"""The papers' simulations, rerun, with each claim beside what we measure."""
