import os

# Tests run what a user's process comes to run, whatever is in the cache. Those of the uncompiled
# kernels ask for them.
os.environ.setdefault("LAD_LP_COMPILE", "always")
