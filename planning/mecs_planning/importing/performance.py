"""Weather-dependent performance of wind turbines, heat pumps and chillers."""

import numpy as np

from mecs_env.parks import AIR_CHILLER_COP, HEAT_PUMP_COP
from mecs_env.support import Floats
from mecs_planning.importing.profiles import CHILLER, RATED_COP

# An assumed turbine. Weather files give the wind at 10 m, and over open land it grows with the 1/7th power of height.
HUB_M, RATED_M_S = 80, 12
_CUT_IN_M_S, _CUT_OUT_M_S = 3, 25
_MEASURED_AT_M, _SHEAR_EXPONENT = 10, 1 / 7

_CHILLER_RATED_AT_C = 27.8
_RESISTIVE_BELOW_C = (10 - 32) / 1.8  # 10 °F, or -12.2 °C


def wind_share(speed_m_s: Floats) -> Floats:
    """Return a turbine's output as a fraction of its rating. It grows with the cube of the speed up to rated speed."""
    at_hub = speed_m_s * (HUB_M / _MEASURED_AT_M) ** _SHEAR_EXPONENT
    share = (at_hub**3 - _CUT_IN_M_S**3) / (RATED_M_S**3 - _CUT_IN_M_S**3)
    return np.where(at_hub <= _CUT_OUT_M_S, share.clip(0, 1), 0.0)


def heat_pump_cop(outdoor_c: Floats) -> Floats:
    """REopt's heating curve for an air heat pump, which in hard frost gives way to a resistive heater."""
    return np.where(outdoor_c < _RESISTIVE_BELOW_C, 1.0, np.interp(outdoor_c, *HEAT_PUMP_COP))


def chiller_cop(outdoor_c: Floats) -> Floats:
    """REopt's cooling curve for an air heat pump, scaled to pass through the COP of its electric chiller."""
    relative = np.interp(outdoor_c, *AIR_CHILLER_COP) / np.interp(_CHILLER_RATED_AT_C, *AIR_CHILLER_COP)
    return RATED_COP[CHILLER] * relative
