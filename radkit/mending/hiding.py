"""Sound hours that the models do not see: months to set the uncertainty, and weeks to check it."""

import numpy as np

TAUGHT, CHECKED = 0, -1  # above 0 is the number of a span that sets the uncertainty
# Days in a unit; and of each cycle of units, those that set the uncertainty and those that check.
_PLANS = (
    (7, 24, (0, 1, 2, 3), (10, 17)),
    (7, 6, (0,), (3,)),
    (1, 6, (0,), (3,)),
)
_ENOUGH_CYCLES, _LEAST_CYCLES = 90, 3  # of a network, and of each station; more only cost time


def hidden(sound: np.ndarray, stations: int, random: np.random.Generator) -> np.ndarray:
    """The role of each hour, given the ``sound`` sunlit ones on an axis of whole days.

    Stations hide different weeks. A record too short for months hides weeks, or else days.
    """
    days = np.flatnonzero(sound.reshape(-1, 24).any(axis=1))
    roles = np.full(len(sound) // 24, TAUGHT, np.int16)
    for length, cycle, setting, checking in _PLANS:
        units, unit = np.unique((days - days[:1]) // length, return_inverse=True)
        if len(units) >= cycle:
            number, place = np.divmod(unit + random.integers(cycle), cycle)
            most = max(_ENOUGH_CYCLES // stations, _LEAST_CYCLES)
            used = np.isin(number, random.permutation(number.max() + 1)[:most])
            roles[days] = used * ((number + 1) * np.isin(place, setting) - np.isin(place, checking))
            break
    return roles.repeat(24)
