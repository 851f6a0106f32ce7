"""The workbench. It holds no formula: every figure comes from an ``Analysis``.

The browser sends each entry as a ``Change``, which ``fields`` turn into options. ``inputs`` applies
it, ``history`` keeps the steps, and ``workspace`` works out their ``outputs`` in the background.
``screens`` draws all this as HTML, which a ``connection`` sends through Panel's ``component``.

The package cannot be called ``workbench``, since it would then hide the function of that name.
"""
