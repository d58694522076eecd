/* Stands in for the Pi's dtoverlay=pps-gpio: binds the real pps-gpio driver to line 18 of the chip "simchip". */
#include <linux/gpio/machine.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/property.h>

static struct gpiod_lookup_table lines = {
	.dev_id = "pps-gpio",
	.table = {
		/* Without a line of its own, the driver's echo output would match the unnamed entry too. */
		GPIO_LOOKUP("simchip", 19, "echo", GPIO_ACTIVE_HIGH),
		GPIO_LOOKUP("simchip", 18, NULL, GPIO_ACTIVE_HIGH),
		{ },
	},
};
static const struct property_entry properties[] = { PROPERTY_ENTRY_U32("echo-active-ms", 10), { } };
static const struct platform_device_info info = { .name = "pps-gpio", .id = -1, .properties = properties };
static struct platform_device *device;

static int __init glue_init(void)
{
	gpiod_add_lookup_table(&lines);
	device = platform_device_register_full(&info);
	return PTR_ERR_OR_ZERO(device);
}

static void __exit glue_exit(void)
{
	platform_device_unregister(device);
	gpiod_remove_lookup_table(&lines);
}

module_init(glue_init);
module_exit(glue_exit);
MODULE_LICENSE("Dual MIT/GPL");
MODULE_DESCRIPTION("pps-gpio on a simulated line");
