/* Which bytes of each command a trace may show. */
#ifndef JMY_MODULE_SECRETS_H
#define JMY_MODULE_SECRETS_H

#include "session/trace.h"

trace_policy secrets_rule;

#endif
