#pragma once

#include <gnuradio/attributes.h>

#define CDOSQM_API __GR_ATTR_EXPORT
