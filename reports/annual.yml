# Sections appear in this order. See docs/reports.md.
title: Solar radiation report
sections:
  - notebook: availability
    title: Flags and availability
  - notebook: network
    title: The network
  - notebook: long_term
    title: Long-term records
    parameters:
      station: all
