%YAML 1.1
---
$schema: http://stsci.edu/schemas/yaml-schema/draft-01
id: asdf://astropy_ttu2/schemas/phase_function-1.0.0
title: A scattering phase function
description: |
  A function of the scattering angle, which is 0 forward. Properties that every astropy model has,
  such as name, fixed and bounds, are as asdf-astropy writes them.
type: object
properties:
  family:
    description: The model's class.
    enum: [Isotropic, Rayleigh, HenyeyGreenstein, U2, Draine, ReynoldsMcCormick, TTHG, TTU2, TTRM,
           Mixture, Tabulated]
  parameters:
    description: Each parameter's value, by name.
    type: object
    additionalProperties:
      anyOf:
        - type: number
        - tag: tag:stsci.edu:asdf/core/ndarray-1.*
  all_bounds:
    description: Each parameter's lower and upper bound in a fit; null for none.
    type: object
    additionalProperties:
      type: array
      minItems: 2
      maxItems: 2
      items:
        type: [number, "null"]
  meta:
    type: object
  model_set:
    type: object
    properties:
      n_models:
        type: integer
      model_set_axis:
        type: integer
    required: [n_models, model_set_axis]
  lobes:
    description: The parts of a Mixture.
    type: array
    minItems: 1
    items:
      anyOf:
        - tag: asdf://astropy_ttu2/tags/phase_function-1.*
        - tag: asdf://astropy_ttu2/tags/grain_model-1.*
  theta:
    description: The angles of a Tabulated, ascending, in radians.
    tag: tag:stsci.edu:asdf/core/ndarray-1.*
  phi:
    description: Its values on any scale, with the angles on the last axis.
    tag: tag:stsci.edu:asdf/core/ndarray-1.*
required: [family, parameters, all_bounds, meta]
allOf:
  - anyOf:
      - required: [theta, phi]
      - properties:
          family:
            not:
              enum: [Tabulated]
  - anyOf:
      - required: [lobes]
      - properties:
          family:
            not:
              enum: [Mixture]
...
