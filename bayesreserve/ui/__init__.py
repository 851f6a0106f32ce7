"""The workbench. It contains no actuarial formula: every figure comes from an ``Analysis``.

The browser sends each entry as a ``Change``, which ``fields`` converts to options. ``inputs``
applies the change, ``history`` records the steps, and ``workspace`` calculates their ``outputs`` in
the background. ``screens`` renders HTML, which a ``connection`` sends through the Panel
``component``.

The package cannot be called ``workbench``, since it would then hide the function of that name.
"""
