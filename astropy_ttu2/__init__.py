from ._errors import PhaseFunctionWarning
from .models import *
from .units import *
