"""Semidefinite relaxations."""

from spca_models.formulations.sdp.one_cone import SdpBoolean as SdpBoolean
from spca_models.formulations.sdp.one_cone import SdpL1 as SdpL1
from spca_models.formulations.sdp.one_cone import SdpPerspective as SdpPerspective
from spca_models.formulations.sdp.one_cone import SdpStrong as SdpStrong
