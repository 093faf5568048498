"""Virtual surface boards, and the ports that lead to them."""
