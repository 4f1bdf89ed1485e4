#pragma once

#define SENSORD_VERSION "0.1.0"
