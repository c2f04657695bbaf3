# The annual report, and then every other system on the demo's inputs.
include: annual
sections:
  - notebook: realtime
    title: Real-time check and analysis
  - notebook: retrieval_hsu
    title: Retrieval by the Hsu model
  - notebook: retrieval_sdem
    title: Retrieval by SDEM, with terrain
  - notebook: correction
    title: Bias correction
