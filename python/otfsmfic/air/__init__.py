"""What is on the air: profiles, the frame's layout, coding, packets and the transmitter."""
