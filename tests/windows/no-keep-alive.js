// Wine 8 lacks the socket option for TCP keep-alive, so that every `fetch` would fail to connect.
process.binding("tcp_wrap").TCP.prototype.setKeepAlive = () => 0;
