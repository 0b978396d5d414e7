%YAML 1.1
---
$schema: http://stsci.edu/schemas/yaml-schema/draft-01
id: asdf://astropy_ttu2/schemas/grain_model-1.0.0
title: The phase function of spheres with a power law of sizes
description: |
  Radii and their bounds are in microns. Properties that every astropy model has, such as name,
  fixed and bounds, are as asdf-astropy writes them.
type: object
properties:
  family:
    enum: [GrainModel]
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
  f_max:
    description: The largest share of a sphere's volume that is hollow.
    type: number
  wavelength_um:
    type: array
    items:
      type: number
  materials:
    description: The optical constants of each material. Without them the model has n and k.
    type: array
    minItems: 1
    items:
      type: object
      properties:
        name:
          type: string
        m:
          description: The complex refractive index at each wavelength.
          tag: tag:stsci.edu:asdf/core/ndarray-1.*
        wavelength_um:
          description: Absent if one index holds at all wavelengths.
          tag: tag:stsci.edu:asdf/core/ndarray-1.*
        density_g_cm3:
          type: number
        reference:
          type: string
        recipe:
          description: How the index was mixed or extrapolated, in words.
          type: string
        bad_rows:
          description: The wavelength in microns of each row that was left out, and the reason.
          type: array
      required: [name, m, bad_rows]
required: [family, parameters, all_bounds, meta, f_max]
...
