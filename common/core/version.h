#pragma once

#define SENSORD_VERSION "0.2.0"
