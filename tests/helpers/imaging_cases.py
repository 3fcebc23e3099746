"""Synthetic surveys for the tests and the benchmark of the images."""

import numpy as np

import simpeg_tem1d_constrained as tem

GATES = np.geomspace(1e-5, 1e-2, 30)


def system(size=100, offset=(0, 0), **waveform):
    return tem.System(loop={"size": size}, receiver={"offset": offset}, waveform=waveform)


def dipping(resistivity=(100, 10), below=(), *, using=None, time=GATES, count=16, noise=0.03):
    """A line over an interface that dips from 60 to 150 m, and the interface's depths."""
    depth = np.linspace(60, 150, count)
    survey = tem.Soundings(using or system(), time, x=20.0 * np.arange(count))
    thickness = np.c_[depth, np.tile(below, (count, 1))]
    return tem.forward(survey, resistivity, thickness, noise=noise, random_seed=1), depth


def draws(resistivity, thickness, *, noise, count=200, using=None, time=GATES):
    """The same sounding many times, each with its own noise."""
    survey = tem.Soundings(using or system(), time, x=20.0 * np.arange(count))
    return tem.forward(survey, resistivity, thickness, noise=noise, random_seed=2)


def pulses(tau, *, noise, count, time=GATES):
    """Decays that are the transform of a unit pulse at `tau`."""
    decay = tau * np.exp(-(tau**2) / (4 * time)) / (2 * np.sqrt(np.pi * time**3))
    decay *= 1e-9  # into the range of real voltages
    error = noise * decay
    value = decay + error * np.random.default_rng(3).normal(size=(count, time.size))
    return tem.Soundings(system(), time, value, error)


def peak_tau(tau, traces):
    """Where each trace is highest, between samples by a parabola in ln tau."""
    traces = np.atleast_2d(traces)
    top = np.nanargmax(traces, axis=1)
    before, at, after = (traces[np.arange(top.size), top + shift] for shift in (-1, 0, 1))
    return tau[top] * (tau[1] / tau[0]) ** ((before - after) / (before - 2 * at + after) / 2)
