%YAML 1.1
---
$schema: http://stsci.edu/schemas/yaml-schema/draft-01
id: asdf://astropy_ttu2/schemas/scattered-1.0.0
title: The fraction of light that a column of dust scatters into a steradian
description: |
  Units are texts that astropy reads. Properties that every astropy model has, such as name and
  fixed, are as asdf-astropy writes them.
definitions:
  parameter:
    description: A value, and its lower and upper bound in a fit (null for none), in one unit.
    type: object
    properties:
      value:
        type: [number, array]
      unit:
        type: string
      bounds:
        type: array
        minItems: 2
        maxItems: 2
        items:
          type: [number, "null"]
    required: [value, unit, bounds]
type: object
properties:
  dust:
    description: The name of a shipped or registered dust model.
    type: string
  family:
    description: The family of the phase function. Absent for the dust's default.
    type: string
  theta:
    $ref: "#/definitions/parameter"
  column_density:
    $ref: "#/definitions/parameter"
  cross_section:
    description: Replaces the dust's own. Without wavelength_um, it holds at all wavelengths.
    type: object
    required: [value, unit]
  axis_unit:
    description: The unit to which a fitter converts the spectral axis.
    type: string
  probe:
    description: |
      The fraction per steradian that one unit of column scatters at one radian and this
      wavelength. It shows whether the name still stands for the same dust.
    type: object
    required: [wavelength_um, fraction]
  meta:
    type: object
required: [dust, theta, column_density, axis_unit, probe, meta]
...
