// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/bindings.h"

PYBIND11_MODULE(probes, module) { otfs::Binding::add_all(module); }
