/* Prints what libesg reads in an access descriptor or a container on standard input. */
#include <stdio.h>
#include <string.h>

#include <libesg/bootstrap/access_descriptor.h>
#include <libesg/encapsulation/container.h>
#include <libesg/encapsulation/data_repository.h>
#include <libesg/encapsulation/fragment_management_information.h>
#include <libesg/encapsulation/string_repository.h>
#include <libesg/representation/encapsulated_textual_esg_xml_fragment.h>
#include <libesg/representation/init_message.h>
#include <libesg/representation/textual_decoder_init.h>

static uint8_t input[1 << 20];

static int access_descriptor(size_t size) {
  struct esg_access_descriptor *d = esg_access_descriptor_decode(input, size);
  if (!d) return 1;
  for (struct esg_entry *e = d->entry_list; e; e = e->_next) {
    int last = e->ip_version_6 ? 15 : 3;
    printf("provider %d ipv6 %d from %d..%d to %d..%d port %d tsi %d\n", e->provider_id, e->ip_version_6, e->source_ip.ipv6[0],
           e->source_ip.ipv6[last], e->destination_ip.ipv6[0], e->destination_ip.ipv6[last], e->port, e->tsi);
  }
  return 0;
}

static void *structure(struct esg_container *c, int type) {
  for (struct esg_container_structure *s = c->header->structure_list; s; s = s->_next)
    if (s->type == type) return s->data;
  return NULL;
}

static int container(size_t size) {
  struct esg_container *c = esg_container_decode(input, size);
  if (!c) return 1;
  struct esg_encapsulation_structure *index = structure(c, 0x01);
  struct esg_string_repository *strings = structure(c, 0x02);
  struct esg_data_repository *data = structure(c, 0xE0);
  struct esg_init_message *init = structure(c, 0xE2);
  if (!index || !data) return 1;
  if (init) {
    struct esg_textual_decoder_init *d = init->decoder_init;
    if (!d || !strings) return 1;
    printf("init %X\n", init->encoding_version);
    /* Pointers count from the repository's first byte, which libesg keeps apart. */
    for (struct esg_xml_fragment_type *t = d->xml_fragment_type_list; t; t = t->_next)
      printf("type %X %s\n", t->xml_fragment_type, (char *)strings->data + t->xpath_ptr - 1);
  }
  for (struct esg_encapsulation_entry *e = index->entry_list; e; e = e->_next) {
    uint32_t at = e->fragment_reference->data_repository_offset;
    struct esg_encapsulated_textual_esg_xml_fragment *f = esg_encapsulated_textual_esg_xml_fragment_decode(data->data + at, data->length - at);
    if (!f) return 1;
    printf("fragment %X %.*s\n", f->esg_xml_fragment_type, (int)f->data_length, f->data);
  }
  return 0;
}

int main(int argc, char **argv) {
  size_t size = fread(input, 1, sizeof input, stdin);
  return argc > 1 && strcmp(argv[1], "access") == 0 ? access_descriptor(size) : container(size);
}
