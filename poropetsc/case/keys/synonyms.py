"""The names that textbooks and other programs give to what the keys hold."""

import re

_USUAL_NAMES = {
    "young": "E Em Es youngs elastic elasticity stiffness modulus emod",
    "poisson": "nu ν v pr poissons",
    "shear": "G mu μ rigidity",
    "lame": "lambda λ lam lmbda lamé lamelambda",
    "bulk": "K Kd Kdr",
    "biot": "alpha α b biots biotwillis biotalpha",
    "biot_modulus": "M Q biotsmodulus",
    "storage": "S c0 s0 compressibility",
    "specific_storage": "S Ss storativity",
    "skempton": "B skemptons skemptonb skemptonsb",
    "porosity": "n phi φ ϕ voidratio e0",
    "fluid_bulk": "Kf Kw waterbulk fluidcompressibility",
    "grain_bulk": "Ks Kg solidbulk",
    "mobility": "k kappa κ kx ky kz kh kv",
    "hydraulic_conductivity": "k kx ky kz kh kv ksat conductivity transmissivity",
    "permeability": "k kappa κ kx ky kz kh kv perm intrinsicpermeability",
    "viscosity": "mu μ muf eta η visc dynamicviscosity fluidviscosity",
    "density": "rho ρ rhosat bulkdensity",
    "unit_weight": "gamma γ gammasat γsat weight specificweight saturatedunitweight buoyantweight",
    "fluid_density": "rhof rhow waterdensity",
    "water_unit_weight": "gammaw γw gammawater unitweightofwater waterweight",
    "k0": "Ko K₀ knought earthpressure lateralearthpressure",
    "dry": "nonporous impermeable impervious",
    "water_table": "gwl gwt waterlevel groundwater groundwaterlevel phreatic phreaticlevel",
    "thermal_conductivity": "lambdat kt heatconductivity",
    "heat_capacity": "cp rhoc rhocp specificheat specificheatcapacity volumetricheatcapacity",
    "solid_expansion": "betas βs alphas alphat thermalexpansion thermalexpansivity linearexpansion",
    "fluid_expansion": "betaf βf betaw alphaf alphaw waterexpansion",
    "temperature": "T T0 temp theta θ",
    "heat": "power heating heatsource",
    "region": "name group domain subdomain zone layer on",
    "on": "name group groups region where tag side",
    "pressure": "p p0 pw porepressure drained",
    "head": "h hydraulichead totalhead piezometrichead pressurehead waterlevel",
    "displacement": "u fixed fix clamped",
    "displacement_x": "ux",
    "displacement_y": "uy",
    "displacement_z": "uz",
    "traction": "load stress force",
    "normal_traction": "load surcharge normalstress",
    "roller": "symmetry slip",
    "flux": "q flow inflow outflow",
    "gravity": "g",
    "at": "position location point coordinates",
    "rate": "Q flow flowrate discharge",
    "end": "T tend tmax tfinal endtime finaltime duration stop",
    "step": "dt Δt deltat timestep stepsize",
    "steps": "n nt nsteps numsteps",
    "tolerance": "tol rtol",
    "parameters": "params constants variables",
    "boundary": "bc bcs",
}
# Near names of what has to be converted first.
_CAVEATS = {
    "storativity|transmissivity": "Divide by the aquifer's thickness",
    "^compressibility": "It is 1/M, in 1/Pa",
    "fluidcompressibility": "It is the inverse, in Pa",
    "voidratio|^e0$": "For a void ratio e it is e / (1 + e)",
    "buoyant": "It is the saturated one, so add that of water",
    "^cp$|specificheat": "It is per volume, so multiply by the density",
    "^alpha[st]$|thermalexpans|linearexpansion": "It is volumetric, three times the linear one",
    "pressurehead": "With gravity, add the elevation",
}


def keys_for(name: str) -> list[str]:
    """List the keys that are otherwise known by `name`."""
    whole = _bare(name)
    for word in (whole, re.sub("(modulus|ratio|coefficient|constant|parameter)$", "", whole)):
        if keys := [
            key for key, names in _USUAL_NAMES.items() if word in map(_bare, [key, *names.split()])
        ]:
            return keys
    return []


def caveat(name: str) -> str:
    """A sentence to follow the suggestion, if `name` is not quite what the key holds."""
    found = (text for pattern, text in _CAVEATS.items() if re.search(pattern, _bare(name)))
    return "".join(f" {text}" for text in found)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
