"""The KUKA LWR 4+ over FRI."""
