"""The gain of each pyranometer through time.

The gain is the reading over the truth: a calibration error, which is 1 for a perfect instrument.
The code works with its logarithm. It uses only the hours that the other kinds of fault leave.

How a step in gain is found
---------------------------
``find_gains`` in ``solver.py`` runs these steps.

1. Compare each day with reference series: ``gather_references`` in ``references.py``. The
   references are a low-aerosol clear-sky model, the neighbouring stations, the sunshine recorder,
   a satellite product, and the sum of direct and diffuse irradiance (``closure.py``). Each gives a
   daily log ratio, which is the log gain plus the weather's noise.
2. Remove the weather and weight the days: ``NetworkEvidence.evidence_for`` in ``gain_evidence.py``.
   It subtracts what the neighbours saw on the same day, such as haze (``regional_anomaly``), and
   estimates each day's variance from the record (``weighted_ratio``).
3. Combine the references in one weekly series: ``WeeklySeries`` in ``weekly.py``. Its covariance
   holds the seasons and the errors that last for weeks, so a hazy month is not taken for two steps.
4. Choose steps, drifts and dips, to the week: ``ChangeSearch.run`` in ``change_points.py``, called
   by ``HistoryFitter.search`` in ``history.py``. A step is kept if it lowers the chi-square by more
   than a penalty. The penalty is lower at a site visit (``_visit_chances`` in ``solver.py``). A
   dip is soiling or haze, so ``_solve_station`` in ``solver.py`` leaves its days out and searches
   again.
5. Date each step to the day by likelihood, and drop the weak ones: ``HistoryFitter.refine`` in
   ``history.py``.
6. Repeat steps 2 to 5 for all stations, in up to three passes. Each station's latest gain is
   removed before it serves as a reference (``NetworkEvidence.set_gain``), so that one station's
   step does not appear at its neighbours.
7. Set the absolute level from each year's clearest days: ``anchor_to_clear_sky`` and
   ``absolute_gain`` in ``anchor.py``. The steps before this one give only changes.

``../audit_variables.py`` stores the result with the network. ``gain_tables.py`` makes the table of
changes, flag 1 and the homogenised series from it, and ``kind.py`` describes it as a kind of fault.
"""
