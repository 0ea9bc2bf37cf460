from rrsim._errors import *
from rrsim._problem import Intervals, Problem
