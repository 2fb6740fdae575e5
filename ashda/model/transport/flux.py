"""The flux through one face, shared by the horizontal and vertical sweeps."""

from ashda.model.transport.lanes import Lanes, by_sign, every, greater, inlined, lesser

ROOMY = 0.9
"""Up to this `stride`, what wind and diffusion move in one step stays within the next cell."""


@inlined
def stride(courant: Lanes, mix: Lanes) -> Lanes:
    return greater(courant, every(0.0) - courant) + (mix + mix)


@inlined
def downwind_flux(behind: Lanes, here: Lanes, ahead: Lanes, share: Lanes, mix: Lanes, most: Lanes) -> Lanes:
    """What passes from `here` to `ahead` in one step: this `share` of the cell with the wind, and some by diffusion.

    Third-order direct space-time scheme with its limiter (Hundsdorfer et al. 1995, J. Comput. Phys. 117, 35,
    doi:10.1006/jcph.1995.1042), multiplied through by the Courant number `share` so that nothing is divided.
    `mix` is K dt / dx². It acts on the gradient where the air comes from, which is stable up to a share of one.
    No more than `most` passes, and no more than `ahead` comes back.
    """
    zero, rest = every(0.0), every(1.0) - share
    forth, back = ahead - here, here - behind
    gradient = forth + share * (back - forth)
    third_order = share * rest * every(1 / 6) * (gradient + forth + back)
    cap_ahead, cap_behind = share * forth, rest * back
    lowest, highest = lesser(greater(cap_ahead, cap_behind), zero), greater(lesser(cap_ahead, cap_behind), zero)
    flux = share * here + greater(lesser(third_order, highest), lowest) - mix * gradient
    return greater(lesser(flux, most), zero - ahead)


@inlined
def face_flux(far_left: Lanes, left: Lanes, right: Lanes, far_right: Lanes, courant: Lanes, mix: Lanes) -> Lanes:
    """Concentration carried from left to right in one step, out of the two cells at the face alone."""
    zero = every(0.0)
    behind, here = by_sign(courant, far_left, far_right), by_sign(courant, left, right)
    flux = downwind_flux(behind, here, by_sign(courant, right, left), greater(courant, zero - courant), mix, here)
    return by_sign(courant, flux, zero - flux)


@inlined
def long_flux(cells: tuple, courant: Lanes, mix: Lanes) -> Lanes:
    """The same from the six cells around the face, at a Courant number between -2 and 2.

    Beyond one, the nearest cell passes whole, and the rest is a share of the next (Lin and Rood 1996, Mon. Weather
    Rev. 124, 2046). Just under one, diffusion may draw on that next cell too, or it would stop at a cloud's front.
    Up to a `stride` of ROOMY, it gives the bits of `face_flux`.
    """
    zero, one = every(0.0), every(1.0)
    beyond, first = by_sign(courant, cells[3], cells[2]), by_sign(courant, cells[2], cells[3])
    second, third = by_sign(courant, cells[1], cells[4]), by_sign(courant, cells[0], cells[5])
    speed = greater(courant, zero - courant)
    over, most = speed - one, first + by_sign(stride(courant, mix) - every(ROOMY), second, zero)
    behind, here, ahead = by_sign(over, third, second), by_sign(over, second, first), by_sign(over, first, beyond)
    part = downwind_flux(behind, here, ahead, by_sign(over, over, speed), mix, by_sign(over, second, most))
    flux = by_sign(over, first, zero) + part
    return by_sign(courant, flux, zero - flux)
