# For Dask's workers: see docs/reprocess.md. A local cluster has these settings by itself.
distributed:
  worker:
    profile:
      enabled: false # it samples the stack 100 times a second
  nanny:
    pre-spawn-environ:
      # Dask's own value makes malloc give back, and fault in again, every buffer of a search.
      MALLOC_TRIM_THRESHOLD_: null
