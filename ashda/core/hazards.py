"""The amounts at which ash becomes a hazard. docs/briefing.md gives their sources."""

import numpy as np

LEVEL_EDGES = 50.0 * np.arange(13)  # flight levels
LEVELS = len(LEVEL_EDGES) - 1
MILLIGRAM = 1e-6  # kg: means by level are held in mg/m3, in which ash lies within the range of a float16
THRESHOLDS = (0.2e-6, 2e-6, 5e-6, 10e-6)  # kg m-3: low, medium, high, very high
DISCERNIBLE = 0.2e-3  # kg m-2: the load that satellites just detect, by which the advisory centres draw ash
CLOUD_TOP_CONCENTRATION = 50e-9  # kg m-3
TOUCHING = 30e3  # m from the vent. Outlines are drawn by hand, and a plume's thin first stretch is often left out.
ADVISORY_HOURS = (0, 6, 12, 18)  # after the observation
NOTABLE_SHARE = 0.1  # of the members: where so many have ash, it is drawn even if their mean is under the threshold
FAINTEST = 0.01e-6  # kg m-3: less counts for no dose along a flight

ASHFALL = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)  # m. Ashfall begins with the first, and has ended under that much an hour.
BULK_DENSITY = 1000.0  # kg m-3, of a fresh deposit
WHOLE = 0.8  # of the erupted mass: a run that carries less is no forecast of ashfall
ALL_ASH = "all ash"  # stands for the species of grains together, where there are several
