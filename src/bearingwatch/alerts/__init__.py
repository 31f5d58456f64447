"""One status a bearing from all its sources, the action list, and the record of what was published."""
