// A stand-in for the base class of musrfit's user functions.
#pragma once
#include <vector>

#include "TObject.h"

struct PUserFcnBase : TObject {
  virtual double operator()(double, const std::vector<double>&) const = 0;
};
