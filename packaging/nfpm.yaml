# The .deb and the .rpm. "make dist" runs nfpm in a folder that holds the files of
# the Linux archive, with these variables and SOURCE_DATE_EPOCH set.
name: sealry
version: ${SEALRY_VERSION}
arch: ${SEALRY_ARCH}
platform: linux
section: utils
priority: optional
maintainer: The Sealry Authors <sealry@example.org>
homepage: https://github.com/sealry/sealry
license: MIT
description: |-
  One recovery phrase for files, fields, IDs and messages
  Sealry encrypts files, database fields and messages, and hides the order of
  public IDs, with keys that all come from one recovery phrase. The package also
  holds a systemd unit for its relay, which it neither enables nor starts.

contents:
  - src: sealry
    dst: /usr/bin/sealry
  - src: sealry-relay.service
    dst: /usr/lib/systemd/system/sealry-relay.service
  - src: man/*.1.gz
    dst: /usr/share/man/man1/
  - src: completions/sealry.bash
    dst: /usr/share/bash-completion/completions/sealry
  - src: completions/sealry.fish
    dst: /usr/share/fish/vendor_completions.d/sealry.fish
  - src: completions/_sealry
    dst: /usr/share/zsh/vendor-completions/_sealry
    packager: deb
  - src: completions/_sealry
    dst: /usr/share/zsh/site-functions/_sealry
    packager: rpm
  - dst: /usr/share/doc/sealry
    type: dir
  - src: docs/*
    dst: /usr/share/doc/sealry/
  - src: LICENSE
    dst: /usr/share/doc/sealry/copyright
  - src: NOTICES
    dst: /usr/share/doc/sealry/NOTICES

rpm:
  buildhost: localhost # not the name of whichever machine built it
