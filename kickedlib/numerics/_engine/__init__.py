"""From a model to compiled code. The book's chapter "Inside the simulator" is the guide.

``sample`` steps one state through time, with the stages that ``period`` puts together on a
``space``. ``diagonal`` has H0. ``paths`` hands each kick to ``turn``, ``gates``, ``hopping`` or
``series``. Their kernels are ``stages``, written in the vector language of ``simd``.
"""
