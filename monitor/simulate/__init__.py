"""Made-up gearboxes: their duty, their true wear, and the demo that runs a fleet of them."""
