"""The flux through one face, shared by the horizontal and vertical sweeps."""

import numba

from ashda.model.transport.lanes import Lanes, by_sign, every, greater, lesser


@numba.njit(cache=True, forceinline=True)
def face_flux(far_left: Lanes, left: Lanes, right: Lanes, far_right: Lanes, courant: Lanes, mix: Lanes) -> Lanes:
    """Concentration carried from left to right in one step, by the wind and by diffusion.

    Third-order direct space-time scheme with its limiter (Hundsdorfer et al. 1995, J. Comput. Phys. 117, 35,
    doi:10.1006/jcph.1995.1042), multiplied through by the Courant number so that nothing is divided.
    `mix` is K dt / dx².
    """
    zero, one = every(0.0), every(1.0)
    speed = greater(courant, zero - courant)
    rest, across = one - speed, right - left
    cap_ahead = speed * across
    cap_behind = rest * by_sign(courant, left - far_left, far_right - right)
    third_order = ((rest * rest + rest) * cap_ahead + (speed * speed + speed) * cap_behind) * every(1 / 6)
    least, most = lesser(greater(cap_ahead, cap_behind), zero), greater(lesser(cap_ahead, cap_behind), zero)
    return courant * by_sign(courant, left, right) + greater(lesser(third_order, most), least) - mix * across


@numba.njit(cache=True, forceinline=True)
def bounded(flux: Lanes, previous: Lanes, left_content: Lanes, right_content: Lanes) -> Lanes:
    """The flux, cut so that no cell loses more than it holds through its two faces together.

    `previous` is the flux through the left cell's other face, which is served first.
    """
    zero = every(0.0)
    return greater(lesser(flux, left_content + lesser(previous, zero)), zero - right_content)
