"""The tree searches for sensor networks that Nguyen and Bagajewicz describe."""
