#!/bin/bash
# Debian's 6.12 kernel, with the GPIO simulator and the PPS drivers built from its source. Installs nothing on the host.
# Usage: build-kernel.sh OUT_DIR. Leaves OUT_DIR/vmlinuz and OUT_DIR/modules. Needs: kmod libelf1 xz-utils gcc make
set -euo pipefail
HERE=$(dirname "$(realpath "$0")")
OUT=$(realpath "${1:?usage: build-kernel.sh OUT_DIR}")
WORK=$(mktemp -d "$OUT/kernel.XXXXXX")
trap 'rm -rf "$WORK"' EXIT
mkdir -p "$WORK"/{tree,src} "$OUT/modules"
cd "$WORK"

RELEASE=$(apt-cache depends linux-image-6.12-amd64 | sed -n 's/.*Depends: linux-image-//p')
VERSION=${RELEASE%-amd64}
apt-get -qq -o APT::Sandbox::User=root download "linux-image-$RELEASE" "linux-headers-$RELEASE" \
  "linux-headers-$VERSION-common" "linux-kbuild-$VERSION" linux-source-6.12
dpkg-deb --fsys-tarfile linux-source-6.12_*.deb | tar -xO ./usr/src/linux-source-6.12.tar.xz | xz -dT2 |
  tar -x -C src --wildcards --transform 's,.*/,,' '*/kernel/irq/irq_sim.c' '*/drivers/gpio/gpio-sim.c' \
    '*/drivers/gpio/gpiolib.h' '*/drivers/pps/clients/pps-gpio.c' '*/drivers/pps/clients/pps-ktimer.c' &
SOURCE_JOB=$!
for package in linux-image*.deb linux-headers*.deb linux-kbuild*.deb; do dpkg -x "$package" tree; done
wait $SOURCE_JOB

cd src
# Debian has CONFIG_IRQ_SIM off, so that becomes a module too; modules cannot call irq_to_desc().
sed -i 's/handle_simple_irq(irq_to_desc(irqnum));/generic_handle_irq(irqnum);/' irq_sim.c
printf '#include <linux/module.h>\nMODULE_LICENSE("GPL");\nMODULE_DESCRIPTION("irq_sim");\n' >>irq_sim.c
cp "$HERE/pps-glue.c" .
echo 'obj-m := irq_sim.o gpio-sim.o pps-gpio.o pps-ktimer.o pps-glue.o' >Kbuild
HEADERS=$WORK/tree/usr/src/linux-headers-$RELEASE
echo "include $WORK/tree/usr/src/linux-headers-$VERSION-common/Makefile" >"$HEADERS/Makefile"
rm -f "$HEADERS/vmlinux" # without it the build makes no BTF, and needs no pahole
make -s -j2 -C "$HEADERS" M="$PWD" modules
cp ./*.ko "$OUT/modules/"
cp "$WORK/tree/boot/vmlinuz-$RELEASE" "$OUT/vmlinuz"

# `order` lists what the initial RAM disk loads.
depmod -b "$WORK/tree" "$RELEASE"
modprobe -d "$WORK/tree" -S "$RELEASE" -a --show-depends virtio_blk crc32c_generic ext4 configfs pps-ldisc |
  awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
  while read -r module; do
    name=$(basename "$module" .xz)
    xzcat -f "$module" >"$OUT/modules/$name"
    echo "$name"
  done >"$OUT/modules/order"
printf '%s\n' irq_sim.ko gpio-sim.ko pps-gpio.ko >>"$OUT/modules/order"
