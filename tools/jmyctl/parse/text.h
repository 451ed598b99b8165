/* Text that people typed or saved, and text on its way to a terminal. No I/O but to a stream. */
#ifndef JMY_JMYCTL_PARSE_TEXT_H
#define JMY_JMYCTL_PARSE_TEXT_H

#include "base/bytes.h"
#include "cardfile/lines.h"

/* Strips spaces, line ends and quotes from both ends. */
struct span text_trim(struct span text);

/* Cuts what comes before the first of `marks` off `text`, along with the mark. */
struct span text_cut(struct span *text, const char *marks);

/* Appends UTF-8, with U+FFFD for whatever is not UTF-16. That takes up to 3 bytes for each. */
bool text_from_utf16le(struct span utf16, struct buffer *utf8);

/*
 * Prints UTF-8 so that it stays text: whatever could drive a terminal, break a line or reorder one
 * is written as \uXXXX, which JSON reads back as it was. Bytes that are not UTF-8 become U+FFFD.
 */
void text_print(FILE *stream, struct span text);

#endif
