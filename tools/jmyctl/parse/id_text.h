/* The text of a resident ID card. */
#ifndef JMY_JMYCTL_PARSE_ID_TEXT_H
#define JMY_JMYCTL_PARSE_ID_TEXT_H

#include "base/bytes.h"
#include "base/error.h"

#include <json.h>

/* Adds `kind` and that kind's fields to `fields`, each as a string of valid UTF-8. */
enum jmy_error id_text_decode(struct span text, json_object *fields, struct problem *problem);

#endif
